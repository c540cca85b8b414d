/* Whether a design suits this program, and its binary form. controllers/plan/design_file.py writes that. */
#include <float.h>
#include <math.h>
#include <stdint.h>

#include "hinfmpc.h"
#include "hinfmpc_data.h"

#define MAGIC 0x43504d48UL /* "HMPC", where the lowest byte comes first */

/* Eight bytes for each field follow, and then the arrays. */
typedef struct {
    uint32_t magic, checksum; /* the CRC-32 of all that follows it */
    uint32_t size, runtime, signals, fields;
} header;

enum { AN_INT, A_DOUBLE, INTS, DOUBLES, ENTRY = 8, CHECKED_FROM = 8 };

static uint32_t crc32_of(const unsigned char *bytes, size_t size)
{
    uint32_t crc = 0xffffffffUL;
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? (uint32_t)0xedb88320UL : 0);
    }
    return ~crc;
}

static int has_room(const hm_tables *t, int past)
{
    const int waiting = hm_start_of_past(t) + past * (HINFMPC_READINGS + HINFMPC_INPUTS);
    return hm_memory_size(t) <= HM_MEMORY_ROOM && HM_LARGER(hm_step_work(t), waiting) <= HM_WORK_ROOM;
}

hinfmpc_design_status hinfmpc_check_design(const hinfmpc_design *design)
{
    volatile double missing = nan("");
    if (DBL_MANT_DIG < 53 || !isnan(missing)) return HINFMPC_DESIGN_OTHER_PROCESSOR;
    if (!design || design->past < 1) return HINFMPC_DESIGN_DAMAGED;
    if (design->signals != HM_SIGNATURE) return HINFMPC_DESIGN_OTHER_SIGNALS;
    /* The clocks of two logs seldom agree to the last digit. */
    if (!(fabs(design->sample_time - HINFMPC_SAMPLE_TIME) <= 1e-3 * HINFMPC_SAMPLE_TIME)) {
        return HINFMPC_DESIGN_OTHER_SIGNALS;
    }
    for (int i = 0; i < HM_VARIANTS; i++) {
#if HINFMPC_MEASURED
        if (!has_room(&design->variants[i].unread, design->past)) return HINFMPC_DESIGN_TOO_LARGE;
#endif
        if (!has_room(&design->variants[i].tables, design->past)) return HINFMPC_DESIGN_TOO_LARGE;
    }
    return HINFMPC_DESIGN_OK;
}

/* The entry of an array is its offset and its length. Returns 0 if that is not within the bytes. */
static int read_field(const unsigned char *bytes, uint32_t size, const unsigned char *entry, int kind, void *field)
{
    uint32_t place[2];
    if (kind == AN_INT || kind == A_DOUBLE) {
        memcpy(field, entry, kind == AN_INT ? sizeof(int) : sizeof(double));
        return 1;
    }
    memcpy(place, entry, sizeof place);
    if (place[0] % 8 || place[0] > size || place[1] > (size - place[0]) / (kind == INTS ? 4u : 8u)) return 0;
    const void *start = bytes + place[0];
    if (kind == INTS) *(const int **)field = (const int *)start;
    else *(const double **)field = (const double *)start;
    return 1;
}

hinfmpc_design_status hinfmpc_load_design(hinfmpc_design *design, const void *file, size_t size)
{
    const unsigned char *bytes = (const unsigned char *)file;
    const uint32_t order = MAGIC;
    const int as_written = sizeof(int) == 4 && sizeof(double) == 8 && !memcmp(&order, "HMPC", 4);
    header head;
    if (!as_written) return HINFMPC_DESIGN_OTHER_PROCESSOR;
    if (!design || !bytes || size < sizeof head) return HINFMPC_DESIGN_DAMAGED;
    if ((uintptr_t)file % 8) return HINFMPC_DESIGN_MISALIGNED;
    memcpy(&head, bytes, sizeof head);
    if (head.magic != MAGIC || head.size < sizeof head || head.size > size ||
        head.checksum != crc32_of(bytes + CHECKED_FROM, head.size - CHECKED_FROM)) {
        return HINFMPC_DESIGN_DAMAGED;
    }
    if (head.runtime != HM_RUNTIME) return HINFMPC_DESIGN_OTHER_VERSION;
    if (head.signals != HM_SIGNATURE) return HINFMPC_DESIGN_OTHER_SIGNALS;
    if (head.fields != HM_FIELDS || head.size < sizeof head + ENTRY * HM_FIELDS) return HINFMPC_DESIGN_DAMAGED;

    hinfmpc_design loaded;
    memset(&loaded, 0, sizeof loaded);
    for (int i = 0; i < HM_FIELDS; i++) {
        void *field = (unsigned char *)&loaded + hm_field_offsets[i];
        if (!read_field(bytes, head.size, bytes + sizeof head + ENTRY * i, hm_field_kinds[i], field)) {
            return HINFMPC_DESIGN_DAMAGED;
        }
    }
    loaded.checksum = (int)(head.checksum >> 1);
    const hinfmpc_design_status status = hinfmpc_check_design(&loaded);
    if (status == HINFMPC_DESIGN_OK) *design = loaded;
    return status;
}
