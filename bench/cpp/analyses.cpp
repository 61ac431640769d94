// analyses FILES THREADS PASSES [SELECTIONS [skim]]: the analyses of real.py, written well in RDataFrame.
// SELECTIONS is a text file with the six numbers of a `Selection` on each line; without it, the
// file is a model's. Prints the seconds of the last pass, and then C1 and C2 of each quantity.
// With the word skim, FILES were written by effcorr skim, and hold the multiplicity and beta[tof].
//
// Cheap cuts come first, the multiplicity needs no transcendental function, and all selections
// share one short list of candidates. It checks no efficiency and keeps no uncorrected sums.
#include <ROOT/RDataFrame.hxx>

#include <array>
#include <chrono>
#include <fstream>
#include <type_traits>
#include <unordered_map>

#include "species.h"

using ROOT::RVec;
using Powers = std::array<double, 6>;  // of 1 / efficiency, summed over the tracks of one sign

constexpr int BINS = 2001, PAIRS = 28;  // of the moments m_0 to m_6
const double SINH_1_SQUARED = std::sinh(1.) * std::sinh(1.);

// For each thread, bin and quantity: the sums of m_i m_k.
struct Sums {
  int quantities;
  std::vector<std::vector<double>> of_slots;

  Sums(int quantities, int slots)
      : quantities(quantities), of_slots(slots, std::vector<double>(BINS * quantities * PAIRS)) {}
  double *at(int slot, int bin) { return &of_slots[slot][bin * quantities * PAIRS]; }
};

inline void add_track(Powers &sums, double w) {
  double power = 1;
  for (double &sum : sums) sum += power *= w;
}

// Adds one event of a quantity whose charge is `A` for the tracks in `x`, and `B` for those in `y`.
template <int A, int B> inline double *add_event(const Powers &x, const Powers &y, double *out) {
  Powers odd, even;
  for (int s = 0; s < 6; ++s) odd[s] = A * x[s] + B * y[s], even[s] = A * A * x[s] + B * B * y[s];
  const double u1 = odd[0], u2 = even[0] - even[1], u3 = odd[0] - 3 * odd[1] + 2 * odd[2];
  const double u4 = even[0] - 7 * even[1] + 12 * even[2] - 6 * even[3];
  const double u5 = odd[0] - 15 * odd[1] + 50 * odd[2] - 60 * odd[3] + 24 * odd[4];
  const double u6 =
      even[0] - 31 * even[1] + 180 * even[2] - 390 * even[3] + 360 * even[4] - 120 * even[5];
  double m[7] = {1, u1};
  m[2] = u1 * m[1] + u2;
  m[3] = u1 * m[2] + 2 * u2 * m[1] + u3;
  m[4] = u1 * m[3] + 3 * u2 * m[2] + 3 * u3 * m[1] + u4;
  m[5] = u1 * m[4] + 4 * u2 * m[3] + 6 * u3 * m[2] + 4 * u4 * m[1] + u5;
  m[6] = u1 * m[5] + 5 * u2 * m[4] + 10 * u3 * m[3] + 10 * u4 * m[2] + 5 * u5 * m[1] + u6;
  for (int i = 0; i < 7; ++i)
    for (int k = i; k < 7; ++k) *out++ += m[i] * m[k];
  return out;
}

struct Selection {
  double min_hits, max_dca, max_sigma, min_mass2, scale, y_max;
};

Sums net_protons(const char *file, int slots, const std::vector<Selection> &selections, bool is_skim) {
  Selection loosest = selections[0];
  for (auto &s : selections) {
    loosest.min_hits = std::min(loosest.min_hits, s.min_hits);
    loosest.max_dca = std::max(loosest.max_dca, s.max_dca);
    loosest.max_sigma = std::max(loosest.max_sigma, s.max_sigma);
    loosest.y_max = std::max(loosest.y_max, s.y_max);
  }
  struct Candidate {
    double hits, dca, sigma, mass2, y, w;
    bool is_negative, needs_tof;
  };
  Sums sums(3 * selections.size(), slots);
  auto each_event = [&](unsigned slot, const RVec<float> &px, const RVec<float> &py,
                        const RVec<float> &pz, const RVec<float> &dca, const RVec<Char_t> &hits,
                        const RVec<short> &nsigma, auto beta_of, auto stored_multiplicity) {
    thread_local std::vector<Candidate> candidates;
    candidates.clear();
    constexpr bool must_count = std::is_null_pointer_v<decltype(stored_multiplicity)>;
    int multiplicity = 0;
    if constexpr (!must_count) multiplicity = stored_multiplicity;
    for (size_t k = 0; k < px.size(); ++k) {
      const double pt2 = double(px[k]) * px[k] + double(py[k]) * py[k], z = pz[k];
      const double sigma = nsigma[k] / 1000.;
      const int signed_hits = static_cast<signed char>(hits[k]), n = std::abs(signed_hits);
      if constexpr (must_count)
        multiplicity += (sigma < -3) & (n > 10) & (dca[k] < 3) & (z * z < pt2 * SINH_1_SQUARED);
      if (std::abs(sigma) >= loosest.max_sigma || n <= loosest.min_hits || dca[k] >= loosest.max_dca)
        continue;
      const double pt = std::sqrt(pt2);
      if (pt < 0.4 || pt >= 2) continue;
      const double y = std::abs(std::asinh(z / std::sqrt(pt2 + PROTON_MASS * PROTON_MASS)));
      if (y >= loosest.y_max) continue;
      const double b = beta_of(k) / 20000.;
      const double tpc = 0.7 + 0.01 * int((pt - 0.4) * 10) + 0.001 * int(y * 20) + 0.02 * (signed_hits > 0);
      candidates.push_back({double(n), dca[k], std::abs(sigma), (pt2 + z * z) * (1 / (b * b) - 1), y,
                            1 / (tpc * (pt < 0.8 ? 1 : 0.65)), signed_hits < 0, pt >= 0.8});
    }
    double *out = sums.at(slot, multiplicity);
    for (auto &s : selections) {
      Powers by_sign[2] = {};
      const double factor = 1 / s.scale;
      for (auto &c : candidates)
        if (c.hits > s.min_hits && c.dca < s.max_dca && c.sigma < s.max_sigma && c.y < s.y_max &&
            (!c.needs_tof || (s.min_mass2 < c.mass2 && c.mass2 < 1.2)))
          add_track(by_sign[c.is_negative], c.w * factor);
      out = add_event<1, -1>(by_sign[0], by_sign[1], out);
      out = add_event<1, 0>(by_sign[0], by_sign[1], out);
      out = add_event<0, 1>(by_sign[0], by_sign[1], out);
    }
  };
  using Floats = const RVec<float> &;
  auto of_original = [&](unsigned slot, Floats px, Floats py, Floats pz, Floats dca,
                         const RVec<Char_t> &hits, const RVec<short> &nsigma, const RVec<short> &tof,
                         const RVec<unsigned short> &beta) {
    auto beta_of = [&](size_t k) { return tof[k] < 0 ? NAN : beta[tof[k]]; };
    each_event(slot, px, py, pz, dca, hits, nsigma, beta_of, nullptr);
  };
  auto of_skim = [&](unsigned slot, Floats px, Floats py, Floats pz, Floats dca,
                     const RVec<Char_t> &hits, const RVec<short> &nsigma, Floats beta, int count) {
    each_event(slot, px, py, pz, dca, hits, nsigma, [&](size_t k) { return beta[k]; }, count);
  };
  ROOT::RDataFrame frame("events", file);
  auto events = frame.Filter([](float vz) { return std::abs(vz) < 50; }, {"vz"});
  if (is_skim)
    events.ForeachSlot(of_skim, {"px", "py", "pz", "dca", "hits", "nsigma", "beta_tof", "count"});
  else
    events.ForeachSlot(of_original, {"px", "py", "pz", "dca", "hits", "nsigma", "tof", "beta"});
  return sums;
}

Sums conserved_charges(const char *file, int slots) {
  std::unordered_map<int, Species> by_code;
  for (auto &s : SPECIES) by_code.emplace(s.pdg, s);
  Sums sums(3, slots);
  auto each_event = [&](unsigned slot, const RVec<float> &px, const RVec<float> &py,
                        const RVec<float> &pz, const RVec<int> &pdg) {
    Powers by_sign[3][2] = {};
    int multiplicity = 0;
    for (size_t k = 0; k < px.size(); ++k) {
      const Species &s = by_code.at(pdg[k]);
      const double pt2 = double(px[k]) * px[k] + double(py[k]) * py[k], z = pz[k], pt = std::sqrt(pt2);
      multiplicity += (s.charge != 0) & (s.baryon == 0) & (z * z < pt2 * SINH_1_SQUARED);
      if (pt < 0.2 || pt >= 2 || std::abs(std::asinh(z / std::sqrt(pt2 + s.mass * s.mass))) >= 0.5)
        continue;
      const int charges[] = {s.baryon, s.charge, s.strangeness};
      const double w = 1 / (0.7 + 0.1 * pt);
      for (int q = 0; q < 3; ++q)
        if (charges[q]) add_track(by_sign[q][charges[q] < 0], w);
    }
    double *out = sums.at(slot, multiplicity);
    for (auto &pair : by_sign) out = add_event<1, -1>(pair[0], pair[1], out);
  };
  ROOT::RDataFrame("events", file).ForeachSlot(each_event, {"px", "py", "pz", "pdg"});
  return sums;
}

int main(int argc, char **argv) {
  const int threads = std::stoi(argv[2]);
  if (threads > 1) ROOT::EnableImplicitMT(threads);
  std::vector<Selection> selections;
  std::ifstream listed(argc > 4 ? argv[4] : "");
  for (Selection s; listed >> s.min_hits >> s.max_dca >> s.max_sigma >> s.min_mass2 >> s.scale >> s.y_max;)
    selections.push_back(s);
  auto pass = [&] {
    return argc > 4 ? net_protons(argv[1], threads, selections, argc > 5) : conserved_charges(argv[1], threads);
  };
  for (int left = std::stoi(argv[3]); left > 1; --left) pass();
  const auto start = std::chrono::steady_clock::now();
  Sums sums = pass();
  std::printf("%g", std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  for (int q = 0; q < sums.quantities; ++q) {
    double m[3] = {};
    for (int slot = 0; slot < threads; ++slot)
      for (int bin = 0; bin < BINS; ++bin)
        for (int n = 0; n < 3; ++n) m[n] += sums.at(slot, bin)[q * PAIRS + n];
    std::printf(" %.15g %.15g", m[1] / m[0], m[2] / m[0] - m[1] * m[1] / (m[0] * m[0]));
  }
}
