/* How fast the load estimate may move, so that the loop which it closes has a proof.
 * The loop's state is (x, d). A Riccati doubling proposes its Lyapunov matrix; hm_check decides.
 */
#include <float.h>

#include "named.h"

/* All of this lies in the solver's workspace. Rows over (x, d, u) are WIDE. */
typedef struct {
    double *law, *model, *form, *lyapunov, *scratch;
    double gain;
} running_loop;

/* Overwrites the lower triangle with its Cholesky factor. Zero unless it is positive definite. */
static int cholesky(double *a, int size)
{
    for (int i = 0; i < size; i++) {
        for (int j = 0; j <= i; j++) {
            const double sum = a[i * size + j] - hm_dot(a + i * size, a + j * size, j);
            if (j < i) a[i * size + j] = sum / a[j * size + j];
            else if (sum > 0 && sum <= DBL_MAX) a[i * size + i] = sqrt(sum);
            else return 0;
        }
    }
    return 1;
}

static void forward_substitute(const double *factor, int size, double *b, int columns)
{
    for (int i = 0; i < size; i++) {
        for (int j = 0; j < columns; j++) {
            for (int k = 0; k < i; k++) b[i * columns + j] -= factor[i * size + k] * b[k * columns + j];
            b[i * columns + j] /= factor[i * size + i];
        }
    }
}

/* Turns the L rows [a b c] into [I, a^-1 b, a^-1 c], with partial pivoting. */
static void eliminate(double *rows)
{
    for (int i = 0; i < L; i++) {
        double *row = rows + i * 3 * L, *best = row;
        for (double *other = row; other < rows + 3 * L * L; other += 3 * L) {
            if (fabs(other[i]) > fabs(best[i])) best = other;
        }
        const double pivot = best[i];
        for (int j = i; j < 3 * L; j++) {
            const double entry = best[j];
            best[j] = row[j];
            row[j] = entry / pivot;
        }
        for (double *other = rows; other < rows + 3 * L * L; other += 3 * L) {
            const double factor = other[i];
            for (int j = i; other != row && j < 3 * L; j++) other[j] -= factor * row[j];
        }
    }
}

/* out += a b, for matrices of order L. Each of a and b has a step between rows, and between columns. */
static void add_product(double *out, int out_row, const double *a, int a_row, int a_column,
                        const double *b, int b_row, int b_column)
{
    for (int i = 0; i < L; i++) {
        for (int k = 0; k < L; k++) {
            const double entry = a[i * a_row + k * a_column];
            for (int j = 0; j < L; j++) out[i * out_row + j] += entry * b[k * b_row + j * b_column];
        }
    }
}

static void symmetrise(double *a)
{
    for (int i = 0; i < L; i++) {
        for (int j = 0; j < i; j++) a[i * L + j] = a[j * L + i] = (a[i * L + j] + a[j * L + i]) / 2;
    }
}

static double trace(const double *a)
{
    double sum = 0;
    for (int i = 0; i < L; i++) sum += a[i * L + i];
    return sum;
}

/* Whether I - E' H E > 0, for E of L rows and P columns. */
static int bounded(const double *H, const double *E)
{
    double slack[P * P];
    for (int i = 0; i < P * P; i++) slack[i] = i / P == i % P;
    for (int r = 0; r < L; r++) {
        for (int j = 0; j < P; j++) {
            double sum = 0;
            for (int k = 0; k < L; k++) sum += H[r * L + k] * E[k * P + j];
            for (int i = 0; i < P; i++) slack[i * P + j] -= E[r * P + i] * sum;
        }
    }
    return cholesky(slack, P);
}

/* Replaces H by the P of P = H + A' P (I - E E' P)^-1 A. `work` has 5 L^2 doubles. */
static int doubling(double *A, double *H, const double *E, double *work)
{
    const size_t bytes = L * L * sizeof(double);
    double *G = work, *product = G + L * L, *rows = product + L * L;
    for (int i = 0; i < L * L; i++) G[i] = -hm_dot(E + i / L * P, E + i % L * P, P);
    for (int pass = 0; pass < HM_DOUBLINGS; pass++) {
        for (int i = 0; i < L; i++) {
            for (int j = 0; j < L; j++) rows[i * 3 * L + j] = i == j;
            memcpy(rows + i * 3 * L + L, A + i * L, L * sizeof(double));
            memcpy(rows + i * 3 * L + 2 * L, G + i * L, L * sizeof(double));
        }
        add_product(rows, 3 * L, G, L, 1, H, L, 1);
        eliminate(rows);
        memset(product, 0, bytes);
        add_product(product, L, H, L, 1, rows + L, 3 * L, 1);
        for (int i = 0; i < L; i++) rows[i * 3 * L + i] = 0; /* the identity's place takes the change */
        add_product(rows, 3 * L, A, 1, L, product, L, 1);
        const double before = trace(H);
        double change = 0, size = 0;
        for (int i = 0; i < L * L; i++) {
            const double entry = rows[i / L * 3 * L + i % L];
            H[i] += entry;
            change = fmax(change, fabs(entry));
            size = fmax(size, fabs(H[i]));
        }
        symmetrise(H);
        /* The cost of a longer game cannot fall. */
        if (!(trace(H) >= (1 - 1e-9) * before && bounded(H, E))) return 0;
        if (change <= HM_CONVERGED * size) return 1;
        memset(product, 0, bytes);
        add_product(product, L, A, L, 1, rows + 2 * L, 3 * L, 1);
        add_product(G, L, product, L, 1, A, 1, L);
        symmetrise(G);
        memset(product, 0, bytes);
        add_product(product, L, A, L, 1, rows + L, 3 * L, 1);
        memcpy(A, product, bytes);
    }
    return 0;
}

/* Row i of the loop gets `share(i)` times what enters row `source(i)` of the plant set. */
static int source(int i) { return i < N ? i : i < L ? i - N : i - P; }
static double share(const running_loop *loop, int i) { return i >= N && i < L ? loop->gain : 1; }

static void assemble(running_loop *loop, const hm_design *design, const double *from_load)
{
    const double *gain = HM_GAIN(design), *multipliers = gain + N * HM_WIDTH;
    for (int i = 0; i < M; i++) {
        memcpy(loop->law + i * L, gain + i * N, N * sizeof(double));
        for (int j = 0; j < P; j++) {
            double sum = from_load[(P + i) * P + j];
            for (int k = 0; k < N; k++) sum -= gain[i * N + k] * from_load[hm_signal_of[k] * P + j];
            loop->law[i * L + N + j] = sum;
        }
    }
    memset(loop->model, 0, FORM * WIDE * sizeof(double));
    for (int i = 0; i < FORM; i++) {
        const double *row = hm_the_plants.model + source(i) * HM_WIDTH;
        if (i >= N && i < L) {
            loop->model[i * WIDE + i] = 1 - loop->gain;
        } else {
            memcpy(loop->model + i * WIDE, row, N * sizeof(double));
            memcpy(loop->model + i * WIDE + L, row + N, M * sizeof(double));
        }
        for (int j = 0; j < FORM; j++) {
            const double *entry = hm_the_plants.forms + source(i) * (N + K) + source(j);
            double sum = 0;
            for (int f = 0; f < HM_FORMS; f++) sum += multipliers[f] * entry[f * (N + K) * (N + K)];
            loop->form[i * FORM + j] = share(loop, i) * share(loop, j) * sum;
        }
    }
}

/* The bounded-real lemma, for the ellipsoid that comes of completing the square in the form. */
static int propose(const running_loop *loop, double widening)
{
    const double slower = 1 + HM_STRICTNESS;
    double *A = loop->scratch, *W = A + L * L, *E = W + K * L, *root = E + L * P;
    double *shift = root + K * K, *H = loop->lyapunov, F[P * P];
    for (int i = 0; i < FORM; i++) { /* A and W lie end to end, as in the model */
        for (int j = 0; j < L; j++) {
            const double *row = loop->model + i * WIDE;
            A[i * L + j] = row[j];
            for (int k = 0; k < M; k++) A[i * L + j] += row[L + k] * loop->law[k * L + j];
        }
    }
    for (int i = 0; i < K; i++) {
        for (int j = 0; j < K; j++) root[i * K + j] = -loop->form[(L + i) * FORM + L + j];
        memcpy(shift + i * P, loop->form + (L + i) * FORM, P * sizeof(double));
    }
    if (!cholesky(root, K)) return 0;
    forward_substitute(root, K, shift, P);
    forward_substitute(root, K, W, L);
    for (int i = 0; i < P * P; i++) {
        F[i] = loop->form[i / P * FORM + i % P];
        for (int k = 0; k < K; k++) F[i] += shift[k * P + i / P] * shift[k * P + i % P];
    }
    if (!cholesky(F, P)) return 0;
    for (int i = 0; i < L; i++) {
        const int output = source(i) < P ? source(i) : 0;
        const double enters = source(i) < P ? share(loop, i) : 0;
        for (int j = 0; j < P; j++) {
            E[i * P + j] = j <= output ? slower * sqrt(widening) * enters * F[output * P + j] : 0;
        }
        for (int j = 0; j < L; j++) {
            H[i * L + j] = i == j ? HM_STATE_WEIGHT : 0;
            for (int k = 0; k < K; k++) {
                A[i * L + j] += enters * shift[k * P + output] * W[k * L + j];
                H[i * L + j] += widening * W[k * L + i] * W[k * L + j];
            }
            A[i * L + j] *= slower;
        }
    }
    return doubling(A, H, E, root);
}

static int is_robust(hinfmpc_controller *c, double gain, double widening)
{
    const double one = 1;
    running_loop loop;
    loop.gain = gain;
    loop.law = c->retuner.workspace;
    loop.model = loop.law + M * L;
    loop.form = loop.model + FORM * WIDE;
    loop.lyapunov = loop.form + FORM * FORM;
    loop.scratch = loop.lyapunov + L * L;
    assemble(&loop, &c->decision.design, c->steady.from_load);
    const hm_plants plants = {L, M, K, 0, 1, 0, 0, loop.model, NULL, NULL, loop.form, NULL, NULL};
    const hm_claims claims = {1, 1, 1, loop.law, loop.lyapunov, &one, &one};
    return propose(&loop, widening) && hm_check(&plants, &claims, NULL, loop.scratch);
}

static double fastest_load_gain(hinfmpc_controller *c, double wanted)
{
    double slowest = wanted;
    while (slowest / 2 >= HM_SLOWEST_LOAD_GAIN) slowest /= 2;
    for (int k = 0; k < HM_WIDENING_COUNT; k++) {
        if (is_robust(c, wanted, hm_widenings[k])) return wanted;
        if (!is_robust(c, slowest, hm_widenings[k])) continue;
        double gain = wanted / 2;
        while (gain > slowest && !is_robust(c, gain, hm_widenings[k])) gain /= 2;
        return gain;
    }
    return 0;
}

void hm_forget_load_gains(hm_load_gains *known)
{
    for (int i = 0; i <= HM_TABLED_COUNT; i++) known->gains[i][0] = known->gains[i][1] = -1;
}

/* Python has proved these, for the outputs that had a set-point at export. */
void hm_stored_load_gains(hm_load_gains *known)
{
    hm_forget_load_gains(known);
    memcpy(known->gains, hm_tabled_load_gains, sizeof hm_tabled_load_gains);
}

double hm_load_gain(hinfmpc_controller *c, int contradicted)
{
    const double wanted = contradicted ? HM_BASELINE_GAIN : HM_LOAD_GAIN;
    if (HM_FIXED_LOAD_GAINS) return wanted;
    const double *design = HM_GAIN(&c->decision.design);
    hm_load_gains *known = &c->load_gains;
    int i = 0;
    while (i < HM_TABLED_COUNT && memcmp(hm_tabled_designs + i * M * N, design, sizeof known->design)) i++;
    double *gains = known->gains[i];
    if (i == HM_TABLED_COUNT && memcmp(known->design, design, sizeof known->design)) {
        memcpy(known->design, design, sizeof known->design);
        gains[0] = gains[1] = -1;
    }
    /* An export has no workspace for a proof only if every gain that it can need is stored. */
    if (gains[contradicted] < 0) gains[contradicted] = HM_LOOP_WORK > 0 ? fastest_load_gain(c, wanted) : 0;
    return gains[contradicted];
}
