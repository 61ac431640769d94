// write_collisions FILE detector|model EVENTS: toy Au+Au collisions of about 300 particles, as zstd.
// "detector" has what a TPC and a TOF measure of the charged ones; "model" has all, with PDG codes.
#include <TFile.h>
#include <TTree.h>

#include <algorithm>
#include <cmath>
#include <random>
#include <string>

#include "species.h"

int main(int, char **argv) {
  const bool is_model = std::string(argv[2]) == "model";
  constexpr int MOST = 2000;
  static float px[MOST], py[MOST], pz[MOST], dca[MOST];
  static int pdg[MOST];
  static signed char hits[MOST];
  static short nsigma[MOST], tof[MOST];
  static unsigned short beta[MOST];
  int n, ntof;
  float vz;

  TFile file(argv[1], "recreate", "", 505);
  TTree tree("events", "");
  auto book = [&](std::string leaf, void *address) {
    tree.Branch(leaf.substr(0, leaf.find_first_of("[/")).c_str(), address, leaf.c_str());
  };
  book("n/I", &n), book("px[n]/F", px), book("py[n]/F", py), book("pz[n]/F", pz);
  if (is_model) {
    book("pdg[n]/I", pdg);
  } else {
    book("vz/F", &vz), book("dca[n]/F", dca), book("hits[n]/B", hits), book("nsigma[n]/S", nsigma);
    book("tof[n]/S", tof), book("ntof/I", &ntof), book("beta[ntof]/s", beta);
  }

  std::mt19937_64 engine(1);
  auto uniform = [&](double a, double b) { return std::uniform_real_distribution(a, b)(engine); };
  auto normal = [&](double mean, double width) { return std::normal_distribution(mean, width)(engine); };
  auto falling = [&](double mean) { return std::exponential_distribution(1 / mean)(engine); };
  std::vector<double> shares;
  for (auto &s : SPECIES) shares.push_back(is_model || s.charge ? s.share : 0);
  std::discrete_distribution<> which(shares.begin(), shares.end());

  for (int event = std::stoi(argv[3]); event--;) {
    n = std::min(std::poisson_distribution(20 + falling(280))(engine), MOST);
    vz = normal(0, 25), ntof = 0;
    for (int k = 0; k < n; ++k) {
      const Species &s = SPECIES[which(engine)];
      const double pt = 0.15 + falling(0.3 + 0.4 * s.mass), phi = uniform(-M_PI, M_PI);
      const double eta = uniform(-1, 1) * (is_model ? 3.75 : 1.5), p = pt * std::cosh(eta);
      px[k] = pt * std::cos(phi), py[k] = pt * std::sin(phi), pz[k] = pt * std::sinh(eta);
      pdg[k] = s.pdg, dca[k] = falling(0.6), hits[k] = s.charge * int(uniform(10, 46));
      nsigma[k] = 1000 * normal(std::abs(s.pdg) == 2212 ? 0 : -7, 1);
      tof[k] = uniform(0, 1) < 0.65 ? ntof++ : -1;
      if (tof[k] >= 0) beta[tof[k]] = 20000 * normal(1, 0.01) * p / std::hypot(p, s.mass);
    }
    tree.Fill();
  }
  tree.Write();
}
