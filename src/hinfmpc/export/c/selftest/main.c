/* The self-test as a program, for a machine with stdio. On a board, call it from your own code. */
#include <stdio.h>

#include "hinfmpc_selftest.h"

int main(void)
{
    static const char *const verdicts[] = {
        "passed", "failed to start", "took a reading of NaN", "gave a wrong status", "gave a wrong input"};
    static hinfmpc_tested controller;
    hinfmpc_test_report report;
    const hinfmpc_verdict verdict = hinfmpc_selftest(&controller, &report);
    printf("%s after %d steps; largest error %.3g\n", verdicts[verdict], report.steps, report.error);
    return (int)verdict;
}
