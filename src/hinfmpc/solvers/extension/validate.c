/* The kernel trusts its program, so the module checks every index first. */
#include "extension.h"

#define LARGEST_ORDER 4096
#define LARGEST_COUNT (1 << 24)

typedef long long wide;

static int within(wide start, wide count, wide end) {
    return start >= 0 && count >= 0 && start + count <= end;
}

static int factor_is_sound(lmi_factor factor, int size, int columns, wide values) {
    return factor.rows > 0 && within(factor.row, factor.rows, size) &&
           within(factor.offset, (wide)factor.rows * LMI_PAD(columns), values);
}

static int product_is_sound(const lmi_product *product, const lmi_header *header, int size,
                            wide values) {
    if (header->columns == 0 || !factor_is_sound(product->left, size, header->rows, values))
        return 0;
    const lmi_factor right = product->right;
    if (product->copies_square &&
        !(product->right_is_identity &&
          within((wide)right.row - product->left.row, 1, product->left.rows)))
        return 0;
    if (product->right_is_identity)
        return right.rows == header->columns && within(right.row, right.rows, size);
    return factor_is_sound(right, size, header->columns, values) &&
           within(product->right_transposed, (wide)header->columns * LMI_PAD(right.rows), values);
}

static int term_is_sound(const lmi_term *term, const lmi_header *header, int size, wide values,
                         wide *outers) {
    if (!within(term->scalar, 0, header->scalars) || !within(term->row, term->size, size) ||
        term->row % 4 != 0)
        return 0;
    const wide area = (wide)term->size * LMI_PAD(term->size);
    if (term->length == 0) return within(term->offset, area, values);
    *outers += area;
    return term->offset == *outers - area && term->length <= term->size &&
           within(term->first, term->length, header->parameters) && within(term->weight, 1, values);
}

static int shaft_is_sound(lmi_shaft shaft, int size) {
    return within(shaft.start, (wide)shaft.stop - shaft.start, size) && shaft.start % 4 == 0 &&
           shaft.stop % 4 == 0;
}

int program_is_sound(const int *structure, size_t integers, size_t value_count) {
    const size_t bytes = integers * sizeof(int);
    const wide values = (wide)value_count;
    if (bytes < sizeof(lmi_header)) return 0;
    const lmi_header *header = (const lmi_header *)structure;
    for (size_t i = 0; i < sizeof(lmi_header) / sizeof(int); i++)
        if (!within(structure[i], 0, LARGEST_COUNT)) return 0;
    if (header->columns > header->rows || header->rows > LARGEST_ORDER ||
        header->scalars > values ||
        (wide)header->rows * header->columns + header->scalars > 4 * LARGEST_ORDER ||
        bytes != sizeof(lmi_header) + header->blocks * sizeof(lmi_block) +
                     header->terms * sizeof(lmi_term) + header->products * sizeof(lmi_product))
        return 0;

    const lmi_block *blocks = (const lmi_block *)(header + 1);
    const lmi_term *terms = (const lmi_term *)(blocks + header->blocks);
    const lmi_product *products = (const lmi_product *)(terms + header->terms);
    wide area = 0, outers = 0, pairs = 0;
    int term = 0, product = 0;
    for (int i = 0; i < header->blocks; i++) {
        const lmi_block *block = blocks + i;
        if (block->size < 1 || block->size > LARGEST_ORDER || block->offset != area ||
            block->first_term != term || !within(term, block->terms, header->terms) ||
            block->first_product != product || !within(product, block->products, header->products))
            return 0;
        if (!shaft_is_sound(block->shaft, block->size)) return 0;
        area += LMI_PAD(block->size) * LMI_PAD(block->size);
        pairs += (wide)block->products * block->products;
        if (pairs > LARGEST_COUNT) return 0;
        for (int t = 0; t < block->terms; t++)
            if (!term_is_sound(terms + term++, header, block->size, values, &outers)) return 0;
        for (int p = 0; p < block->products; p++)
            if (!product_is_sound(products + product++, header, block->size, values)) return 0;
    }
    return term == header->terms && product == header->products;
}
