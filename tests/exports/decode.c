/* Doubles on standard input, a row for each sample. Prints the samples so far, the state and P(move) of
 * each decision or, with the argument `each`, of each sample. A number as argument restarts before that one. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "decoder.h"

int main(int count, char **arguments)
{
    bci_decoder decoder;
    double row[BCI_CHANNELS];
    bci_real microvolts[BCI_CHANNELS];
    int each = count > 1 && !strcmp(arguments[1], "each");
    long restart = count > 1 && !each ? atol(arguments[1]) : -1;

    memset(&decoder, 0xff, sizeof decoder); /* bci_init must not count on zeros */
    bci_init(&decoder);
    for (long sample = 0; fread(row, sizeof row, 1, stdin) == 1; sample++) {
        for (int c = 0; c < BCI_CHANNELS; c++) microvolts[c] = (bci_real)row[c];
        if (sample == restart) bci_restart(&decoder);
        if (bci_push(&decoder, microvolts) || each)
            printf("%ld %d %.17g\n", sample + 1, bci_move(&decoder), (double)decoder.p_move);
    }
    return 0;
}
