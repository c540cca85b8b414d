/* The kernel for any processor. */
#include "unity.h"
