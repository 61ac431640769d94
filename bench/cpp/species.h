// The particles of the toy collisions.
#pragma once
#include <vector>

constexpr double PROTON_MASS = 0.93827208943;

struct Species {
  int pdg;
  double mass, share;
  int baryon, charge, strangeness;
};

inline const std::vector<Species> SPECIES = {
    {211, 0.13957039, 0.24, 0, 1, 0},      {-211, 0.13957039, 0.24, 0, -1, 0},
    {111, 0.1349768, 0.24, 0, 0, 0},       {321, 0.493677, 0.05, 0, 1, 1},
    {-321, 0.493677, 0.04, 0, -1, -1},     {2212, PROTON_MASS, 0.07, 1, 1, 0},
    {-2212, PROTON_MASS, 0.02, -1, -1, 0}, {2112, 0.9395654219, 0.07, 1, 0, 0},
    {3122, 1.115683, 0.03, 1, 0, -1},
};
