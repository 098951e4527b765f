/* The baseline: draw an edge, average its ends. Same generator and edge layout as the product. */
#include <stdint.h>

void gossip(double *x, const int32_t *edges, uint64_t m, uint64_t steps, uint64_t state) {
    for (uint64_t k = 0; k < steps; k++) {
        uint64_t z = state += 0x9E3779B97F4A7C15u;
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9u;
        z = (z ^ (z >> 27)) * 0x94D049BB133111EBu;
        uint64_t edge = ((__uint128_t)(z ^ (z >> 31)) * m) >> 64;
        int32_t i = edges[2 * edge], j = edges[2 * edge + 1];
        x[i] = x[j] = (x[i] + x[j]) / 2;
    }
}
