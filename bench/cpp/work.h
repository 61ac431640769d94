// What both C++ peers share: the cut, the table, and an event's q_(r,s) for charges of ±1.
#pragma once
#include <TMath.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <fstream>
#include <string>

constexpr int kOrder = 6, kBins = 400, kPtBins = 16, kPhiBins = 12;
constexpr double kPtLow = 0.4, kPtHigh = 2.0;

// Σ a^r / p^s depends only on whether r is odd: q[r % 2][s - 1].
using PowerSums = std::array<std::array<double, kOrder>, 2>;

struct Table {
  std::array<double, kPtBins * kPhiBins * 2> weights;  // 1/p, so that no track needs a division

  explicit Table(const std::string &path) {
    std::ifstream file(path);
    for (double &weight : weights) file >> weight, weight = 1 / weight;
  }

  template <class Floats, class Charges>
  PowerSums powerSums(std::size_t tracks, const Floats &pt, const Floats &phi,
                      const Charges &charge) const {
    PowerSums q{};
    for (std::size_t i = 0; i < tracks; ++i) {
      // Without a branch, which the processor would often mispredict.
      const bool passes = (pt[i] >= kPtLow) & (pt[i] < kPtHigh);
      const int x = (int(pt[i] * 10.0) - 4) * passes;  // exact, also on an edge
      const int y = int((phi[i] + 3 * TMath::Pi()) * (kPhiBins / TMath::TwoPi())) % kPhiBins;
      const double a = static_cast<signed char>(charge[i]);
      const double w = weights[(x * kPhiBins + y) * 2 + (a > 0)] * passes;
      double power = w;
      for (int s = 0; s < kOrder; ++s, power *= w) q[0][s] += power, q[1][s] += a * power;
    }
    return q;
  }
};

inline double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}
