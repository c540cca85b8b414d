#include "certificate.h"

#include <float.h>
#include <math.h>

/* The loop in coordinates where P = I, so that each test compares against 1. */
typedef struct {
    const hm_plants *plants;
    double *factor;     /* L, with L L' = P */
    double *signals;    /* [I; K] L^-T */
    double *magnitudes; /* the same product of absolute values, which bounds its rounding */
    double *row, *row_size;
    double condition, unit_error;
} closed_loop;

/* Overwrites the lower triangle with its Cholesky factor. Zero unless it is positive definite. */
static int factorise(double *a, int size)
{
    for (int i = 0; i < size; i++) {
        for (int j = 0; j <= i; j++) {
            double sum = a[i * size + j];
            for (int k = 0; k < j; k++) sum -= a[i * size + k] * a[j * size + k];
            if (j < i) a[i * size + j] = sum / a[j * size + j];
            else if (sum > 0 && sum <= DBL_MAX) a[i * size + i] = sqrt(sum);
            else return 0;
        }
    }
    return 1;
}

static int close_loop(closed_loop *loop, const hm_claims *claims)
{
    const int n = loop->plants->n, m = loop->plants->m;
    double *factor = loop->factor, *signals = loop->signals, *magnitudes = loop->magnitudes;
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++) {
            if (claims->P[i * n + j] != claims->P[j * n + i]) return 0;
            factor[i * n + j] = j <= i ? claims->P[i * n + j] : 0;
        }
    }
    if (!factorise(factor, n)) return 0;
    loop->condition = 0;
    loop->unit_error = DBL_EPSILON * (n + m);
    for (int i = n - 1; i >= 0; i--) {
        for (int j = 0; j < n; j++) {
            double sum = i == j;
            for (int k = i + 1; k <= j; k++) sum -= factor[k * n + i] * signals[k * n + j];
            sum /= factor[i * n + i];
            signals[i * n + j] = sum;
            magnitudes[i * n + j] = fabs(sum);
            loop->condition += claims->P[i * n + i] * sum * sum;
        }
    }
    for (int i = 0; i < m; i++) {
        for (int j = 0; j < n; j++) {
            double sum = 0, size = 0;
            for (int k = 0; k < n; k++) {
                sum += claims->K[i * n + k] * signals[k * n + j];
                size += fabs(claims->K[i * n + k]) * magnitudes[k * n + j];
            }
            signals[(n + i) * n + j] = sum;
            magnitudes[(n + i) * n + j] = size;
        }
    }
    return 1;
}

/* A row over (x, u) as a row over the loop's state, with the size of its terms. */
static void feed_back(const closed_loop *loop, const double *row, double *out, double *size)
{
    const int n = loop->plants->n, width = n + loop->plants->m;
    for (int j = 0; j < n; j++) out[j] = size[j] = 0;
    for (int k = 0; k < width; k++) {
        for (int j = 0; j < n; j++) {
            out[j] += row[k] * loop->signals[k * n + j];
            size[j] += fabs(row[k]) * loop->magnitudes[k * n + j];
        }
    }
}

static double squared_length(const double *values, int count)
{
    double sum = 0;
    for (int i = 0; i < count; i++) sum += values[i] * values[i];
    return sum;
}

/* Multiplies from the left by diag(L', weights), in place; by its absolute value if asked. */
static void normalise(const closed_loop *loop, const double *weights, double *a, int columns,
                      int absolute)
{
    const int n = loop->plants->n, middle = n + loop->plants->uncertain;
    for (int i = 0; i < middle; i++) {
        const double own = i < n ? loop->factor[i * n + i] : weights[i - n];
        for (int j = 0; j < columns; j++) a[i * columns + j] *= own;
        for (int k = i + 1; k < n; k++) {
            const double entry = absolute ? fabs(loop->factor[k * n + i]) : loop->factor[k * n + i];
            for (int j = 0; j < columns; j++) a[i * columns + j] += entry * a[k * columns + j];
        }
    }
}

/* The negated sum of the forms, normalised on both sides. Zero if a multiplier is negative. */
static int uncertainty(const closed_loop *loop, const double *multipliers, double *form,
                       double *weights)
{
    const hm_plants *plants = loop->plants;
    const int n = plants->n, middle = n + plants->uncertain, area = middle * middle;
    for (int i = 0; i < area; i++) form[i] = 0;
    for (int f = 0; f < plants->form_count; f++) {
        if (!(multipliers[f] >= 0)) return 0;
        for (int i = 0; i < area; i++) form[i] -= multipliers[f] * plants->forms[f * area + i];
    }
    for (int i = n; i < middle; i++) weights[i - n] = 1 / sqrt(form[i * middle + i]);
    normalise(loop, weights, form, middle, 0);
    for (int i = 0; i < middle; i++) {
        for (int j = 0; j < i; j++) {
            const double entry = form[i * middle + j];
            form[i * middle + j] = form[j * middle + i];
            form[j * middle + i] = entry;
        }
    }
    normalise(loop, weights, form, middle, 0);
    return 1;
}

/* Nonzero if V(A x + B u + channel w) < decay V(x) - |outputs|^2 + growth |w|^2 is proved. */
static int dissipates(const closed_loop *loop, int outputs, const double *channel, double growth,
                      double decay, const double *multipliers, double *work)
{
    const hm_plants *plants = loop->plants;
    const int n = plants->n, width = n + plants->m, middle = n + plants->uncertain;
    const int size = middle + n;
    double *test = work, *form = test + size * size, *model = form + middle * middle;
    double *terms = model + middle * n, *weights = terms + middle * n, *row = loop->row;
    if (!uncertainty(loop, multipliers, form, weights)) return 0;
    for (int i = 0; i < middle; i++) {
        feed_back(loop, plants->model + i * width, model + i * n, terms + i * n);
    }
    normalise(loop, weights, model, n, 0);
    normalise(loop, weights, terms, n, 1);
    for (int i = 0; i < size; i++) {
        for (int j = 0; j <= i; j++) {
            if (i < middle) test[i * size + j] = form[i * middle + j] + (i == j && i < n);
            else if (j < middle) test[i * size + j] = model[j * n + i - middle];
            else test[i * size + j] = i == j ? decay : 0;
        }
    }
    for (int c = 0; c < plants->channels; c++) {
        for (int i = 0; i < n; i++) {
            row[i] = 0;
            for (int k = i; k < n; k++) {
                row[i] += loop->factor[k * n + i] * channel[k * plants->channels + c];
            }
            for (int j = 0; j <= i; j++) test[i * size + j] -= row[i] * row[j] / growth;
        }
    }
    double cancellation = squared_length(terms, middle * n);
    for (int o = 0; o < outputs; o++) {
        feed_back(loop, plants->performance + o * width, row, loop->row_size);
        cancellation += squared_length(loop->row_size, n);
        for (int i = 0; i < n; i++) {
            for (int j = 0; j <= i; j++) test[(middle + i) * size + middle + j] -= row[i] * row[j];
        }
    }
    const double allowance = loop->unit_error * (loop->condition + sqrt(cancellation) + size);
    for (int i = 0; i < size; i++) test[i * size + i] -= allowance;
    return factorise(test, size);
}

int hm_check(const hm_plants *plants, const hm_claims *claims, double *reach, double *work)
{
    const int n = plants->n, width = n + plants->m;
    const double gamma = claims->gamma, decay = claims->decay, growth = claims->growth;
    if (!(gamma > 0 && gamma < 1e150 && growth > 0 && growth <= DBL_MAX)) return 0;
    if (!(decay > 0 && decay <= 1)) return 0;
    closed_loop loop = {plants, work, NULL, NULL, NULL, NULL, 0, 0};
    loop.signals = work + n * n;
    loop.magnitudes = loop.signals + width * n;
    loop.row = loop.magnitudes + width * n;
    loop.row_size = loop.row + n;
    work = loop.row_size + n;
    if (!close_loop(&loop, claims)) return 0;
    if (!dissipates(&loop, plants->outputs, plants->channel, gamma * gamma, 1, claims->multipliers,
                    work)) {
        return 0;
    }
    if ((decay < 1 || growth < gamma * gamma) &&
        !dissipates(&loop, 0, plants->shaped, growth, decay, claims->decay_multipliers, work)) {
        return 0;
    }
    for (int v = 0; v < plants->limits; v++) {
        feed_back(&loop, plants->limited + v * width, loop.row, loop.row_size);
        const double swing = sqrt(squared_length(loop.row, n));
        const double error = sqrt(squared_length(loop.row_size, n)) + loop.condition * swing;
        reach[v] = swing + loop.unit_error * error;
        if (!(reach[v] <= DBL_MAX)) return 0;
    }
    return 1;
}
