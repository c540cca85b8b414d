/* hinfmpc.runtime._plan. Tables arrive as the bytes of their C struct; see runtime/structs.py. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>

#include "../../solvers/extension/extension.h"
#include "../named/controller.h"

enum { MOST_BUFFERS = 12 };

/* A plan about the origin, with no known signals. */
typedef struct {
    hm_tube tube;
    int size;
    const double *factor, *ease, *low, *high;
    const int *kinds;
} regulator;

/* The buffers and the scratch memory of one call. After a failure, the rest is skipped. */
typedef struct {
    Py_buffer views[MOST_BUFFERS];
    int count, failed;
    double *work;
} call;

static void *borrow(call *c, PyObject *object, size_t bytes, int flags)
{
    Py_buffer *view = &c->views[c->count];
    if (c->failed || PyObject_GetBuffer(object, view, flags) < 0) {
        c->failed = 1;
        return NULL;
    }
    c->count++;
    if ((size_t)view->len != bytes) {
        PyErr_Format(PyExc_ValueError, "expected %zu bytes, not %zd", bytes, view->len);
        c->failed = 1;
    }
    return c->failed ? NULL : view->buf;
}

static const double *read_only(call *c, PyObject *object, int count)
{
    return object == Py_None ? NULL : borrow(c, object, sizeof(double) * (size_t)count, PyBUF_SIMPLE);
}

static double *writable(call *c, PyObject *object, int count)
{
    return borrow(c, object, sizeof(double) * (size_t)count, PyBUF_WRITABLE);
}

static int ready(call *c, int work)
{
    if (!c->failed && !(c->work = PyMem_Malloc(sizeof(double) * (size_t)work))) {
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

static hm_effort effort_of(int most, double seconds, step_timer *timer)
{
    if (!(seconds < HUGE_VAL)) return (hm_effort){0, most, NULL, NULL};
    *timer = timer_start(seconds);
    return (hm_effort){0, most, timer_expired, timer};
}

static PyObject *plan(PyObject *module, PyObject *args)
{
    PyObject *tables, *x, *wanted, *held, *out;
    double persistent, gust, softness, seconds;
    int most;
    if (!PyArg_ParseTuple(args, "OOddOOdidO", &tables, &x, &persistent, &gust, &wanted, &held, &softness,
                          &most, &seconds, &out)) {
        return NULL;
    }
    call c = {.count = 0};
    const regulator *r = borrow(&c, tables, sizeof *r, PyBUF_SIMPLE);
    if (!r) return finish(&c, NULL);
    const int count = (r->tube.moves + 1) * r->tube.m;
    const double *state = read_only(&c, x, r->tube.n), *first = read_only(&c, wanted, count);
    const hm_premises premises = {state, r->low, 0, {r->low, r->high, 1}, persistent, gust, 0};
    const hm_request request = {r->size, r->factor, NULL, r->ease, NULL, first, read_only(&c, held, count)};
    double *offsets = writable(&c, out, count);
    if (!ready(&c, hm_planner_work(&r->tube))) return finish(&c, NULL);
    step_timer timer;
    hm_effort effort = effort_of(most, seconds, &timer);
    hm_planned found = {HM_PLAN_NONE, -1, -1, 0};
    if (softness > 0) hm_plan_softly(&r->tube, &premises, &request, r->kinds, softness, 0, &effort, offsets, c.work);
    else found = hm_plan(&r->tube, &premises, &request, &effort, offsets, c.work);
    return finish(&c, Py_BuildValue("iiiii", found.status, found.side, found.step, found.upper, effort.iterations));
}

static PyObject *check(PyObject *module, PyObject *args)
{
    PyObject *tables, *x, *given;
    double persistent, gust;
    if (!PyArg_ParseTuple(args, "OOddO", &tables, &x, &persistent, &gust, &given)) return NULL;
    call c = {.count = 0};
    const regulator *r = borrow(&c, tables, sizeof *r, PyBUF_SIMPLE);
    if (!r) return finish(&c, NULL);
    const hm_premises premises = {read_only(&c, x, r->tube.n), r->low, 0, {r->low, r->high, 1}, persistent, gust, 0};
    const double *offsets = read_only(&c, given, (r->tube.moves + 1) * r->tube.m);
    if (!ready(&c, hm_planner_work(&r->tube))) return finish(&c, NULL);
    double *work = c.work;
    hm_path path = hm_path_in(&r->tube, &work);
    const int passes = hm_passes(&r->tube, &premises, offsets, &path);
    return finish(&c, Py_BuildValue("id", passes, hm_bearable_gust(&r->tube, &premises, &path)));
}

static hm_schedule schedule_of(call *c, PyObject *object, int width)
{
    const Py_ssize_t steps = c->failed || object == Py_None ? 0 : PyObject_Length(object);
    c->failed |= steps < 0;
    return (hm_schedule){steps > 0 ? read_only(c, object, (int)steps * width) : NULL, (int)steps};
}

/* `given` holds the readings, the applied inputs and the measured signals. With a `handover`, the
 * sample is only observed.
 */
static PyObject *step(PyObject *module, PyObject *args)
{
    PyObject *tables, *state, *given, *setpoint, *limits, *later[3], *proposed, *nudge;
    hm_sample sample;
    double seconds;
    int most, handover;
    if (!PyArg_ParseTuple(args, "OOOOO(OOO)OOdidi", &tables, &state, &given, &setpoint, &limits, later, later + 1,
                          later + 2, &proposed, &nudge, &sample.energy, &most, &seconds, &handover)) {
        return NULL;
    }
    call c = {.count = 0};
    const hm_tables *t = borrow(&c, tables, sizeof *t, PyBUF_SIMPLE);
    if (!t) return finish(&c, NULL);
    const int m = t->tube.m, signals = t->outputs + m, ends = 2 * t->tube.sides.count;
    double *memory = writable(&c, state, hm_memory_size(t));
    sample.readings = read_only(&c, given, signals + t->measured);
    sample.setpoint = read_only(&c, setpoint, signals);
    sample.limits = read_only(&c, limits, ends);
    sample.later_setpoint = schedule_of(&c, later[0], signals);
    sample.later_measured = schedule_of(&c, later[1], t->measured);
    sample.later_limits = schedule_of(&c, later[2], ends);
    sample.proposed = read_only(&c, proposed, m);
    sample.nudge = read_only(&c, nudge, m);
    if (!ready(&c, hm_step_work(t))) return finish(&c, NULL);
    sample.applied = sample.readings + t->outputs;
    sample.measured = sample.readings + signals;
    step_timer timer;
    hm_effort effort = effort_of(most, seconds, &timer);
    if (handover) hm_observe(t, memory, &sample, handover, c.work);
    else hm_step(t, memory, &sample, &effort, c.work);
    return finish(&c, Py_NewRef(Py_None));
}

static PyObject *work_size(PyObject *module, PyObject *tables)
{
    call c = {.count = 0};
    const hm_tables *t = borrow(&c, tables, sizeof *t, PyBUF_SIMPLE);
    return finish(&c, t ? PyLong_FromLong(hm_step_work(t)) : NULL);
}

static PyMethodDef methods[] = {
    {"plan", plan, METH_VARARGS, NULL},
    {"check", check, METH_VARARGS, NULL},
    {"step", step, METH_VARARGS, NULL},
    {"work_size", work_size, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_plan", .m_methods = methods};

PyMODINIT_FUNC PyInit__plan(void) { return PyModuleDef_Init(&definition); }
