/* Four doubles at once: compiler vectors where they pay, else plain C. LMI_PLAIN forces that. */
#ifndef LMI_LANES_H
#define LMI_LANES_H

#if !defined(LMI_PLAIN) && defined(__GNUC__) && (defined(__SSE2__) || defined(__aarch64__))

typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));

/* Macros, because passing a vector to a function depends on the instruction set. */
#define LMI_INLINE static inline __attribute__((always_inline))
#define lanes_load(p) (*(const lanes *)(p))
#define lanes_store(p, a) (*(lanes *)(p) = (a))
#define lanes_of(a, b, c, d) ((lanes){(a), (b), (c), (d)})
#define lanes_add(a, b) ((a) + (b))
#define lanes_sub(a, b) ((a) - (b))
#define lanes_mul(a, b) ((a) * (b))
#define lanes_div(a, b) ((a) / (b))
#define lanes_at(a, i) ((a)[i])
#if defined(__clang__) || __GNUC__ >= 12
#define lanes_shuffle __builtin_shufflevector
#endif

#else

typedef struct {
    double at[4];
} lanes;

#define LMI_INLINE static inline
#define lanes_at(a, i) ((a).at[i])

LMI_INLINE lanes lanes_of(double a, double b, double c, double d) {
    lanes result = {{a, b, c, d}};
    return result;
}

LMI_INLINE lanes lanes_load(const double *p) { return lanes_of(p[0], p[1], p[2], p[3]); }

LMI_INLINE void lanes_store(double *p, lanes a) {
    for (int i = 0; i < 4; i++) p[i] = a.at[i];
}

#define LANES_OPERATION(name, op)                                                   \
    LMI_INLINE lanes name(lanes a, lanes b) {                                       \
        return lanes_of(a.at[0] op b.at[0], a.at[1] op b.at[1], a.at[2] op b.at[2], \
                        a.at[3] op b.at[3]);                                        \
    }
LANES_OPERATION(lanes_add, +)
LANES_OPERATION(lanes_sub, -)
LANES_OPERATION(lanes_mul, *)
LANES_OPERATION(lanes_div, /)

#endif

#define lanes_all(a) lanes_of(a, a, a, a)
#define lanes_add_product(sum, a, b) lanes_add(sum, lanes_mul(a, b))
#define lanes_sub_product(sum, a, b) lanes_sub(sum, lanes_mul(a, b))
#define lanes_sum(a) ((lanes_at(a, 0) + lanes_at(a, 1)) + (lanes_at(a, 2) + lanes_at(a, 3)))

#endif
