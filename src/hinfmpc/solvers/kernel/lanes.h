/* Four doubles at once: compiler vectors where they pay, else plain C. LMI_PLAIN forces that. */
#ifndef LMI_LANES_H
#define LMI_LANES_H

#if !defined(LMI_PLAIN) && defined(__GNUC__) && (defined(__AVX__) || defined(LMI_AVX))

typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));

#define LMI_INLINE static inline __attribute__((always_inline))
#define lanes_load(p) (*(const lanes *)(p))
#define lanes_store(p, a) (*(lanes *)(p) = (a))
#define lanes_of(a, b, c, d) (__extension__(lanes){(a), (b), (c), (d)})
#define lanes_add(a, b) ((a) + (b))
#define lanes_sub(a, b) ((a) - (b))
#define lanes_mul(a, b) ((a) * (b))
#define lanes_div(a, b) ((a) / (b))
#define lanes_at(a, i) ((a)[i])
#if defined(__clang__) || __GNUC__ >= 12
#define lanes_shuffle __builtin_shufflevector
#endif

#elif !defined(LMI_PLAIN) && defined(__GNUC__) && (defined(__SSE2__) || defined(__aarch64__))

/* GCC moves vectors wider than the registers through memory, so split them here. */
typedef double lane_pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef struct {
    lane_pair low, high;
} lanes;

#define LMI_INLINE static inline __attribute__((always_inline))
#define lanes_of(a, b, c, d) (__extension__(lanes){{(a), (b)}, {(c), (d)}})
#define lanes_at(a, i) (((i) < 2 ? (a).low : (a).high)[(i) & 1])

LMI_INLINE lanes lanes_load(const double *p) {
    return __extension__(lanes){*(const lane_pair *)p, *(const lane_pair *)(p + 2)};
}

LMI_INLINE void lanes_store(double *p, lanes a) {
    *(lane_pair *)p = a.low;
    *(lane_pair *)(p + 2) = a.high;
}

#define LANES_OPERATION(name, op)                                 \
    LMI_INLINE lanes name(lanes a, lanes b) {                     \
        const lanes result = {a.low op b.low, a.high op b.high};  \
        return result;                                            \
    }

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

#endif

#ifdef LANES_OPERATION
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
