// The strongest peer: RDataFrame with typed columns and no interpreter, doing the folded sums.
// It keeps no uncorrected sums and no counts, checks no efficiency, and has one fixed origin.
// Usage: dataframe FILE TABLE THREADS REPEATS. Prints the best time, then the sums of each bin.
#include <ROOT/RDataFrame.hxx>
#include <TROOT.h>

#include <cstdio>
#include <vector>

#include "work.h"

constexpr double kOrigin = 3;
constexpr int kVariables = kOrder + 1, kTerms = 50;
using Sums = std::vector<std::array<double, kTerms>>;

// (−1)^(s−1) (s−1)! S(r,s), and Pascal's triangle.
constexpr double kU[kOrder][kOrder] = {{1}, {1, -1}, {1, -3, 2}, {1, -7, 12, -6},
                                       {1, -15, 50, -60, 24}, {1, -31, 180, -390, 360, -120}};
constexpr double kBinomial[kOrder][kOrder] = {{1}, {1, 1}, {1, 2, 1}, {1, 3, 3, 1},
                                              {1, 4, 6, 4, 1}, {1, 5, 10, 10, 5, 1}};

void add(const PowerSums &q, std::array<double, kTerms> &sums) {
  double u[kOrder] = {}, m[kVariables + 1] = {1};
  for (int r = 0; r < kOrder; ++r)
    for (int s = 0; s <= r; ++s) u[r] += kU[r][s] * q[(r + 1) % 2][s];
  u[0] -= kOrigin;
  for (int n = 0; n < kOrder; ++n)
    for (int k = 0; k <= n; ++k) m[n + 1] += kBinomial[n][k] * u[k] * m[n - k];
  m[kVariables] = q[0][0];
  double *sum = sums.data();
  for (int i = 0; i <= kVariables; ++i)
    for (int j = i; j <= kVariables; ++j) *sum++ += m[i] * m[j];
  const double a = m[1], b = m[2], c = m[3], aa = a * a, aaaa = aa * aa;
  for (double term : {aa * a, aa * b, aa * c, aa * m[4], a * b * b, a * b * c, b * b * b, aaaa,
                      aa * a * b, aa * a * c, aa * b * b, aaaa * a, aaaa * b, aaaa * aa})
    *sum++ += term;
}

template <class Charge> Sums run(ROOT::RDataFrame &frame, const Table &table) {
  std::vector<Sums> slots(frame.GetNSlots(), Sums(kBins));
  frame.ForeachSlot(
      [&](unsigned slot, int refmult, const ROOT::RVecF &pt, const ROOT::RVecF &phi,
          const ROOT::RVec<Charge> &charge) {
        add(table.powerSums(pt.size(), pt, phi, charge), slots[slot][refmult]);
      },
      {"refmult", "pt", "phi", "charge"});
  for (std::size_t slot = 1; slot < slots.size(); ++slot)
    for (int bin = 0; bin < kBins; ++bin)
      for (int k = 0; k < kTerms; ++k) slots[0][bin][k] += slots[slot][bin][k];
  return slots[0];
}

int main(int, char **argv) {
  const Table table(argv[2]);
  if (const int threads = std::stoi(argv[3]); threads > 1) ROOT::EnableImplicitMT(threads);
  Sums sums;
  double best = 1e99;
  for (int repeat = std::stoi(argv[4]); repeat > 0; --repeat) {
    const double start = now();
    ROOT::RDataFrame frame("events", argv[1]);
    const bool isInt8 = frame.GetColumnType("charge").find("int8") != std::string::npos;
    sums = isInt8 ? run<std::int8_t>(frame, table) : run<char>(frame, table);
    best = std::min(best, now() - start);
  }
  std::printf("%.6f\n", best);
  for (const auto &bin : sums)
    for (double sum : bin) std::printf("%.17g\n", sum);
}
