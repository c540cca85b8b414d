/* hinfmpc.runtime._runtime. A table is (ints, numbers, arrays) in the order of its C struct;
 * runtime/tables.py has checked the shapes of those arrays.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "../c/certificate.h"
#include "../c/formulation.h"
#include "../c/monitor.h"

enum { MOST = 8 };
static const char CAPSULE[] = "hinfmpc.runtime.table";

typedef struct {
    int size[MOST];
    double number[MOST];
    const void *array[MOST];
    PyObject *owner; /* a tuple of bytes */
} table;

static void release_table(PyObject *capsule)
{
    table *t = PyCapsule_GetPointer(capsule, CAPSULE);
    Py_XDECREF(t->owner);
    PyMem_Free(t);
}

static PyObject *make_table(PyObject *module, PyObject *args)
{
    PyObject *ints, *numbers, *arrays;
    if (!PyArg_ParseTuple(args, "O!O!O!", &PyTuple_Type, &ints, &PyTuple_Type, &numbers,
                          &PyTuple_Type, &arrays)) {
        return NULL;
    }
    table *t = PyMem_Calloc(1, sizeof *t);
    if (!t) return PyErr_NoMemory();
    for (Py_ssize_t i = 0; i < MOST && !PyErr_Occurred(); i++) {
        if (i < PyTuple_GET_SIZE(ints)) t->size[i] = (int)PyLong_AsLong(PyTuple_GET_ITEM(ints, i));
        if (i < PyTuple_GET_SIZE(numbers)) t->number[i] = PyFloat_AsDouble(PyTuple_GET_ITEM(numbers, i));
        if (i < PyTuple_GET_SIZE(arrays)) t->array[i] = PyBytes_AsString(PyTuple_GET_ITEM(arrays, i));
    }
    PyObject *capsule = PyErr_Occurred() ? NULL : PyCapsule_New(t, CAPSULE, release_table);
    if (capsule) t->owner = Py_NewRef(arrays);
    else PyMem_Free(t);
    return capsule;
}

/* The buffers and the scratch memory of one call. After a failure, the rest is skipped. */
typedef struct {
    Py_buffer views[MOST];
    int count, failed;
    double *work;
} call;

static double *borrow(call *c, PyObject *object, int doubles, int flags)
{
    Py_buffer *view = &c->views[c->count];
    if (c->failed || PyObject_GetBuffer(object, view, flags) < 0) {
        c->failed = 1;
        return NULL;
    }
    c->count++;
    if (view->len != (Py_ssize_t)sizeof(double) * doubles || view->itemsize != sizeof(double)) {
        PyErr_Format(PyExc_ValueError, "expected an array of %d doubles", doubles);
        c->failed = 1;
    }
    return view->buf;
}

static int ready(call *c, int work)
{
    if (!c->failed && !(c->work = PyMem_Malloc(sizeof(double) * (size_t)(work + 1)))) {
        PyErr_NoMemory();
        c->failed = 1;
    }
    return !c->failed;
}

static PyObject *finish(call *c, PyObject *result)
{
    while (c->count) PyBuffer_Release(&c->views[--c->count]);
    PyMem_Free(c->work);
    return result;
}

static int as_table(PyObject *capsule, void *out)
{
    return (*(table **)out = PyCapsule_GetPointer(capsule, CAPSULE)) != NULL;
}

static hm_formulation formulation_of(const table *t)
{
    return (hm_formulation){t->size[0],   t->size[1],   t->size[2],   t->size[3],   t->size[4],
                            t->number[0], t->number[1], t->number[2], t->number[3], t->number[4],
                            t->array[0],  t->array[1],  t->array[2],  t->array[3],  t->array[4]};
}

static PyObject *parameters(PyObject *module, PyObject *args)
{
    table *t;
    hm_situation_view s;
    PyObject *x, *y_max, *out;
    int limits;
    if (!PyArg_ParseTuple(args, "O&iOOddOd", as_table, &t, &limits, &out, &x, &s.energy,
                          &s.persistent, &y_max, &s.ceiling)) {
        return NULL;
    }
    const hm_formulation f = formulation_of(t);
    call c = {.count = 0};
    s.x = borrow(&c, x, f.n, PyBUF_SIMPLE);
    s.y_max = borrow(&c, y_max, limits, PyBUF_SIMPLE);
    double *values = borrow(&c, out, 2 * f.n + 2 + f.sides, PyBUF_WRITABLE);
    if (c.failed) return finish(&c, NULL);
    hm_parameters(&f, &s, values);
    return finish(&c, Py_NewRef(out));
}

static PyObject *propose(PyObject *module, PyObject *args)
{
    table *t;
    PyObject *matrix, *scalars, *out;
    int count;
    if (!PyArg_ParseTuple(args, "O&iOOO", as_table, &t, &count, &matrix, &scalars, &out)) return NULL;
    const hm_formulation f = formulation_of(t);
    call c = {.count = 0};
    const double *g = borrow(&c, matrix, (f.n + f.m) * f.n, PyBUF_SIMPLE);
    const double *s = borrow(&c, scalars, count, PyBUF_SIMPLE);
    double *proposal = borrow(&c, out, HM_PROPOSAL_SIZE(f.n, f.m, f.form_count), PyBUF_WRITABLE);
    if (!ready(&c, HM_PROPOSE_WORK(f.n))) return finish(&c, NULL);
    if (!hm_propose(&f, g, s, proposal, c.work)) return finish(&c, Py_NewRef(Py_None));
    return finish(&c, Py_BuildValue("dd", proposal[0], proposal[1]));
}

static PyObject *check(PyObject *module, PyObject *args)
{
    table *t;
    hm_claims claims;
    PyObject *out, *K, *P, *multipliers, *decay_multipliers;
    if (!PyArg_ParseTuple(args, "O&OOOdOddO", as_table, &t, &out, &K, &P, &claims.gamma,
                          &multipliers, &claims.decay, &claims.growth, &decay_multipliers)) {
        return NULL;
    }
    const hm_plants p = {t->size[0],  t->size[1],  t->size[2],  t->size[3],  t->size[4],
                         t->size[5],  t->size[6],  t->array[0], t->array[1], t->array[2],
                         t->array[3], t->array[4], t->array[5]};
    call c = {.count = 0};
    claims.K = borrow(&c, K, p.m * p.n, PyBUF_SIMPLE);
    claims.P = borrow(&c, P, p.n * p.n, PyBUF_SIMPLE);
    claims.multipliers = borrow(&c, multipliers, p.form_count, PyBUF_SIMPLE);
    claims.decay_multipliers = borrow(&c, decay_multipliers, p.form_count, PyBUF_SIMPLE);
    double *reach = borrow(&c, out, p.limits, PyBUF_WRITABLE);
    if (!ready(&c, HM_CHECK_WORK(p.n, p.m, p.uncertain))) return finish(&c, NULL);
    return finish(&c, PyBool_FromLong(hm_check(&p, &claims, reach, c.work)));
}

static PyObject *weigh(PyObject *module, PyObject *args)
{
    table *t;
    PyObject *transition, *peak;
    if (!PyArg_ParseTuple(args, "O&OO", as_table, &t, &transition, &peak)) return NULL;
    const hm_monitor monitor = {t->size[0],   t->size[1],   t->size[2],  t->size[3], t->number[0],
                                t->number[1], t->number[2], t->array[0], t->array[1]};
    call c = {.count = 0};
    const double *values = borrow(&c, transition, monitor.width, PyBUF_SIMPLE);
    double *peaks = borrow(&c, peak, monitor.width, PyBUF_WRITABLE);
    if (!ready(&c, monitor.channels)) return finish(&c, NULL);
    const hm_evidence evidence = hm_weigh(&monitor, values, peaks, c.work);
    return finish(&c, Py_BuildValue("dd", evidence.least, evidence.rounding));
}

static PyMethodDef methods[] = {
    {"table", make_table, METH_VARARGS, NULL}, {"parameters", parameters, METH_VARARGS, NULL},
    {"propose", propose, METH_VARARGS, NULL},  {"check", check, METH_VARARGS, NULL},
    {"weigh", weigh, METH_VARARGS, NULL},      {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_runtime", .m_methods = methods};

PyMODINIT_FUNC PyInit__runtime(void) { return PyModuleDef_Init(&definition); }
