// The field's practice: a TProfile against multiplicity for every monomial of the q_(r,s) that the
// cumulants and their errors need.
// Usage: profiles FILE TABLE MONOMIALS EVENTS. A line of MONOMIALS is "parent r s": the monomial
// of line `parent` (0 is the constant 1) times q_(r,s). Prints the time, then each profile's sum.
#include <TFile.h>
#include <TProfile.h>
#include <TTreeReader.h>
#include <TTreeReaderArray.h>
#include <TTreeReaderValue.h>

#include <cstdio>
#include <memory>
#include <vector>

#include "work.h"

struct Monomial {
  int parent, r, s;
  std::unique_ptr<TProfile> profile;
};

int main(int, char **argv) {
  const Table table(argv[2]);
  std::vector<Monomial> monomials;
  std::ifstream list(argv[3]);
  for (int parent, r, s; list >> parent >> r >> s;) {
    const std::string name = "p" + std::to_string(monomials.size());
    monomials.push_back({parent, r, s, std::make_unique<TProfile>(name.c_str(), "", kBins, 0, kBins)});
  }
  TFile file(argv[1]);
  TTreeReader reader("events", &file);
  TTreeReaderValue<int> refmult(reader, "refmult");
  TTreeReaderArray<float> pt(reader, "pt"), phi(reader, "phi");
  TTreeReaderArray<char> charge(reader, "charge");
  std::vector<double> values(monomials.size() + 1, 1);

  const double start = now();
  for (long left = std::stol(argv[4]); left > 0 && reader.Next(); --left) {
    const PowerSums q = table.powerSums(pt.GetSize(), pt, phi, charge);
    const double multiplicity = *refmult;
    for (std::size_t k = 0; k < monomials.size(); ++k) {
      const Monomial &m = monomials[k];
      values[k + 1] = values[m.parent] * q[m.r % 2][m.s - 1];
      m.profile->Fill(multiplicity, values[k + 1]);
    }
  }
  std::printf("%.6f\n", now() - start);
  for (const Monomial &m : monomials) std::printf("%.17g\n", m.profile->GetMean(2) * m.profile->GetEntries());
}
