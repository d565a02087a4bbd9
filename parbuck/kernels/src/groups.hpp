// Disjoint sets of numbers, each named by its least member.
#pragma once
#include <numeric>
#include <vector>

#include "layout.hpp"

struct Groups {
  std::vector<Int> parent;
  void reset(Int n) { parent.resize(n), std::iota(parent.begin(), parent.end(), 0); }
  Int find(Int i) {
    while (parent[i] != i) i = parent[i] = parent[parent[i]];
    return i;
  }
  void join(Int i, Int j) { i = find(i), j = find(j), parent[std::max(i, j)] = std::min(i, j); }
};
