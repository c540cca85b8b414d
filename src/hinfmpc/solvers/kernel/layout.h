/* The packed program, as packing.py writes it.
 *
 * The structure array is one header, then the blocks, the terms and the products. The values
 * start with the objective. Matrices are stored by rows, each padded with zeros to LMI_PAD.
 */
#ifndef LMI_LAYOUT_H
#define LMI_LAYOUT_H

#define LMI_PAD(n) (((n) + 3) & ~3)

typedef struct {
    int rows, columns; /* of G */
    int scalars, parameters;
    int blocks, terms, products;
} lmi_header;

/* Rows, from one multiple of 4 to another, that are zero to the left of their 4 x 4 diagonal
 * tiles. They make the shaft of an arrow, which a factorisation does not fill in.
 */
typedef struct {
    int start, stop;
} lmi_shaft;

typedef struct {
    int size;
    int offset; /* of its padded square, in an array that holds one for each block */
    int first_term, terms;
    int first_product, products;
    lmi_shaft shaft; /* of its value, whatever the unknowns */
} lmi_block;

/* A scalar times a symmetric matrix that lies on the diagonal of a block. */
typedef struct {
    int scalar;    /* header.scalars stands for the constant 1 */
    int row, size; /* row is a multiple of 4 */
    int offset;    /* of the matrix: in the values, or for an outer product in the workspace */
    /* If length > 0 the matrix is values[weight] p p', in its last `length` rows and columns,
     * with p = parameters + first. */
    int first, length, weight;
} lmi_term;

/* The rows of a tall matrix outside which it is zero. */
typedef struct {
    int row, rows;
    int offset; /* in the values */
} lmi_factor;

/* left G right' plus its transpose. */
typedef struct {
    lmi_factor left, right;
    int right_is_identity;
    int right_transposed; /* offset of the transpose of right's rows */
    int copies_square;    /* right is the identity, and left's first columns a multiple of it */
    int reaches_below;    /* left's other columns are not all zero */
} lmi_product;

#endif
