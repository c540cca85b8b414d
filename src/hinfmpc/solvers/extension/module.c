/* hinfmpc.solvers._kernel: a packed program and its workspace as a Python object. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>
#include <string.h>

#include "extension.h"

#define CACHE_LINE 64

typedef struct {
    PyObject_HEAD
    lmi_program program;
    solve_function *solve;
    void *memory; /* the workspace, then private copies of the values and the structure */
    double *workspace;
    Py_ssize_t workspace_bytes, duals;
    int busy; /* read and written under the GIL */
} Kernel;

/* A contiguous buffer of one native type, and of `count` items unless that is negative. */
static int borrow(PyObject *object, Py_buffer *view, const char *name, const char *format,
                  Py_ssize_t count, int flags) {
    if (PyObject_GetBuffer(object, view, flags | PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) < 0) return 0;
    if (!view->format || strcmp(view->format, format) != 0 ||
        (view->len > 0 && (uintptr_t)view->buf % (size_t)view->itemsize != 0))
        PyErr_Format(PyExc_ValueError, "%s must be an aligned array of type '%s'", name, format);
    else if (count >= 0 && view->len != count * view->itemsize)
        PyErr_Format(PyExc_ValueError, "%s must hold %zd numbers, not %zd", name, count,
                     view->len / view->itemsize);
    else
        return 1;
    PyBuffer_Release(view);
    return 0;
}

static int refuse_if_busy(const Kernel *self) {
    if (self->busy) PyErr_SetString(PyExc_RuntimeError, "another thread is using this solver");
    return self->busy;
}

static Kernel *create(PyTypeObject *type, const Py_buffer *structure, const Py_buffer *values) {
    if (!program_is_sound(structure->buf, (size_t)structure->len / sizeof(int),
                          (size_t)values->len / sizeof(double))) {
        PyErr_SetString(PyExc_ValueError, "the packed program is malformed or too large");
        return NULL;
    }
    Kernel *self = (Kernel *)type->tp_alloc(type, 0);
    if (!self) return NULL;
    const lmi_program given = {structure->buf, values->buf};
    const size_t bytes = lmi_workspace_size(&given) * sizeof(double);
    self->memory = PyMem_Calloc(1, CACHE_LINE + bytes + (size_t)(values->len + structure->len));
    if (!self->memory) {
        Py_DECREF(self);
        return (Kernel *)PyErr_NoMemory();
    }
    char *start = (char *)self->memory + (CACHE_LINE - (uintptr_t)self->memory % CACHE_LINE);
    self->workspace = (double *)start;
    self->workspace_bytes = (Py_ssize_t)bytes;
    self->duals = (Py_ssize_t)lmi_duals_size(&given);
    self->program.values = memcpy(start + bytes, values->buf, (size_t)values->len);
    self->program.structure =
        memcpy(start + bytes + values->len, structure->buf, (size_t)structure->len);
    return self;
}

static solve_function *fastest_build(int most_lanes) {
    if (most_lanes >= 8 && avx512_solver()) return avx512_solver();
    if (most_lanes >= 4 && avx2_solver()) return avx2_solver();
    return lmi_solve_with_duals;
}

static PyObject *kernel_new(PyTypeObject *type, PyObject *args, PyObject *keywords) {
    static char *names[] = {"structure", "values", "lanes", NULL};
    PyObject *structure_object, *values_object;
    int lanes = 8;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "OO|i", names, &structure_object,
                                     &values_object, &lanes))
        return NULL;
    Kernel *self = NULL;
    Py_buffer structure, values;
    if (!borrow(structure_object, &structure, "structure", "i", -1, 0)) return NULL;
    if (borrow(values_object, &values, "values", "d", -1, 0)) {
        self = create(type, &structure, &values);
        PyBuffer_Release(&values);
    }
    PyBuffer_Release(&structure);
    if (self) self->solve = fastest_build(lanes);
    return (PyObject *)self;
}

static void kernel_dealloc(PyObject *self) {
    PyMem_Free(((Kernel *)self)->memory);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *kernel_solve(PyObject *object, PyObject *args) {
    Kernel *self = (Kernel *)object;
    const lmi_header *header = (const lmi_header *)self->program.structure;
    PyObject *given[6] = {NULL}, *answer = NULL;
    lmi_options options = {0};
    double seconds = HUGE_VAL;
    if (!PyArg_ParseTuple(args, "OOOddi|dOOO", given, given + 1, given + 2, &options.floor,
                          &options.gap, &options.max_iterations, &seconds, given + 3, given + 4,
                          given + 5))
        return NULL;
    static const char *const names[] = {"parameters", "matrix", "scalars", "the guess's matrix",
                                        "the guess's scalars", "the guess's duals"};
    const Py_ssize_t entries = header->rows * header->columns;
    const Py_ssize_t counts[] = {header->parameters, entries, header->scalars, entries,
                                 header->scalars, self->duals};
    const int wanted = given[5] ? 6 : given[4] ? 5 : 3;
    Py_buffer views[6];
    int held = 0;
    while (held < wanted && borrow(given[held], views + held, names[held], "d", counts[held],
                                   held == 1 || held == 2 ? PyBUF_WRITABLE : 0))
        held++;
    if (held == wanted && !refuse_if_busy(self)) {
        lmi_result result;
        step_timer timer;
        if (given[4]) {
            options.guess_matrix = views[3].buf;
            options.guess_scalars = views[4].buf;
        }
        if (seconds < HUGE_VAL) {
            timer = timer_start(seconds);
            options.expired = timer_expired;
            options.context = &timer;
        }
        self->busy = 1;
        Py_BEGIN_ALLOW_THREADS
        result = self->solve(&self->program, views[0].buf, &options, given[5] ? views[5].buf : NULL,
                             self->workspace, views[1].buf, views[2].buf);
        Py_END_ALLOW_THREADS
        self->busy = 0;
        answer = Py_BuildValue("idi", (int)result.outcome, result.gap, result.iterations);
    }
    while (held > 0) PyBuffer_Release(views + --held);
    return answer;
}

static PyObject *kernel_duals(PyObject *object, PyObject *Py_UNUSED(ignored)) {
    const Kernel *self = (Kernel *)object;
    if (refuse_if_busy(self)) return NULL;
    const Py_ssize_t bytes = self->duals * (Py_ssize_t)sizeof(double);
    return PyBytes_FromStringAndSize((char *)self->workspace, bytes);
}

static PyObject *kernel_workspace_bytes(PyObject *self, PyObject *Py_UNUSED(ignored)) {
    return PyLong_FromSsize_t(((Kernel *)self)->workspace_bytes);
}

static PyObject *kernel_build(PyObject *self, PyObject *Py_UNUSED(ignored)) {
    solve_function *const solve = ((Kernel *)self)->solve;
    if (solve == avx512_solver()) return PyUnicode_FromString("AVX-512");
    return PyUnicode_FromString(solve == avx2_solver() ? "AVX2" : "generic");
}

static PyMethodDef kernel_methods[] = {
    {"solve", kernel_solve, METH_VARARGS, "Fill the arrays; give outcome, gap, iterations."},
    {"duals", kernel_duals, METH_NOARGS, "The last solve's padded dual matrices, as bytes."},
    {"workspace_bytes", kernel_workspace_bytes, METH_NOARGS, "The memory that a solve uses."},
    {"build", kernel_build, METH_NOARGS, "The instruction set of the code that solves."},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject kernel_type = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "hinfmpc.solvers._kernel.Kernel",
    .tp_doc = "A packed program and its workspace.",
    .tp_basicsize = sizeof(Kernel),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = kernel_new,
    .tp_dealloc = kernel_dealloc,
    .tp_methods = kernel_methods,
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "hinfmpc.solvers._kernel",
    .m_doc = "The compiled interior-point kernel.",
    .m_size = -1,
};

PyMODINIT_FUNC PyInit__kernel(void) {
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddType(module, &kernel_type) < 0) Py_CLEAR(module);
    return module;
}
