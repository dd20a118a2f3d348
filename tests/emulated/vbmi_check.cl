/* Compares each VBMI pass with a plain loop, on random bytes and on lengths with every kind of tail. It returns 0, or
 * the number of the first comparison that failed. */
INLINE uchar next_byte(uint *state) { return (*state = *state * 1664525 + 1013904223) >> 24; }

int check(void)
{
    uint state = 1;
    uchar tables[2][256], from[3 * RUN + 1], to[3 * RUN + 1], planes[3][RUN] BUFFER;
    uint expected[256];
    Queues queues;
    start_queues(&queues);
    ROLLED for (int i = 0; i < 256; i++) tables[0][i] = next_byte(&state), tables[1][i] = next_byte(&state), expected[i] = 0;

    ROLLED for (long n = 1; n <= RUN; n += n < 130 || n > RUN - 3 ? 1 : 19) {
        uchar kept = n % 3 ? 255 : n % 2 ? 3 : 0; /* some runs are nearly flat, and fill one queue alone */
        ROLLED for (long i = 0; i <= 3 * n; i++) from[i] = next_byte(&state), to[i] = 77;
        permute_bytes(tables[0], from, to, n);
        ROLLED for (long i = 0; i <= n; i++) if (to[i] != (i < n ? tables[0][from[i]] : 77)) return 1;
        permute_through_each(tables[0], 2, from, planes[0], n);
        ROLLED for (long i = 0; i < 2 * n; i++) if (planes[i % 2][i / 2] != tables[i % 2][from[i / 2]]) return 2;
        split_row(from, planes[0], RUN, n, 0);
        ROLLED for (long i = 0; i < 3 * n; i++) if (planes[i % 3][i / 3] != from[i]) return 3;
        join_row(planes[0], RUN, to, n, 0);
        ROLLED for (long i = 0; i <= 3 * n; i++) if (to[i] != (i < 3 * n ? from[i] : 77)) return 4;
        ROLLED for (long i = 0; i < 3 * n; i++) expected[from[i] &= kept]++;
        tally_sorted(&queues, byte_rows(from, n), NO_MASK, n, 3);
    }
    empty_queues(&queues);
    ROLLED for (int i = 0; i < 256; i++) if (queues.totals[i] != expected[i]) return 5;
    return 0;
}
