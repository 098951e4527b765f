/* The baseline in time: push-sum with one binary heap of all wakes and messages. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

typedef struct { double time, sum, weight; int32_t node, is_wake; } Event;
typedef struct { double sum, weight; } Node;

static double uniform(uint64_t *state) {
    uint64_t z = *state += 0x9E3779B97F4A7C15u;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9u;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBu;
    return ((z ^ (z >> 31)) >> 11) * 0x1p-53;
}

static void push(Event *heap, int64_t size, Event event) {
    for (; size && event.time < heap[(size - 1) / 2].time; size = (size - 1) / 2) heap[size] = heap[(size - 1) / 2];
    heap[size] = event;
}

static void replace_first(Event *heap, int64_t size, Event event) {
    int64_t place = 0;
    for (int64_t child; (child = 2 * place + 1) < size; place = child) {
        child += child + 1 < size && heap[child + 1].time < heap[child].time;
        if (event.time <= heap[child].time) break;
        heap[place] = heap[child];
    }
    heap[place] = event;
}

/* Returns the number of wakes, and leaves the estimates in x. */
int64_t push_sum(double *x, int32_t n, const int32_t *starts, const int32_t *neighbours, double delay,
                 double jitter, double until) {
    Event *heap = malloc(sizeof(Event) * (size_t)(n * (3 + 2 * (delay + jitter)) + 1000));
    Node *nodes = malloc(sizeof(Node) * n);
    uint64_t state = 1;
    int64_t size = 0, wakes = 0;
    for (int32_t i = 0; i < n; i++) {
        nodes[i] = (Node){x[i], 1};
        push(heap, size++, (Event){-log(1 - uniform(&state)), 0, 0, i, 1});
    }
    while (heap[0].time <= until) {
        Event event = heap[0];
        Node *node = nodes + event.node;
        if (event.is_wake) {
            int32_t first = starts[event.node], degree = starts[event.node + 1] - first;
            int32_t neighbour = neighbours[first + (int32_t)(uniform(&state) * degree)];
            double arrival = event.time + delay + jitter * uniform(&state);
            event.time -= log(1 - uniform(&state));
            replace_first(heap, size, event);
            push(heap, size++, (Event){arrival, node->sum /= 2, node->weight /= 2, neighbour, 0});
            wakes++;
        } else {
            node->sum += event.sum;
            node->weight += event.weight;
            size--;
            replace_first(heap, size, heap[size]);
        }
    }
    for (int32_t i = 0; i < n; i++) x[i] = nodes[i].sum / nodes[i].weight;
    free(heap);
    free(nodes);
    return wakes;
}
