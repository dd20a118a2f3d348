/* Combines one number from each worker of a task. Every worker must make the call. */
#define LEAVES ${1 << (group - 1).bit_length()}

/* Blelloch's scan: sums go up a binary tree, then each node passes down what lies to its left. */
INLINE Sums scan(local ulong *tree, ulong own)
{
    for (int leaf = WORKER; leaf < LEAVES; leaf += WORKERS) tree[leaf] = leaf == WORKER ? own : 0;
    for (int reach = 1; reach < LEAVES; reach *= 2) {
        SYNC;
        int right = 2 * reach * (WORKER + 1) - 1;
        if (right < LEAVES) tree[right] += tree[right - reach];
    }
    SYNC;
    Sums sums;
    sums.all = tree[LEAVES - 1];
    SYNC;
    if (WORKER == 0) tree[LEAVES - 1] = 0;
    for (int reach = LEAVES / 2; reach > 0; reach /= 2) {
        SYNC;
        int right = 2 * reach * (WORKER + 1) - 1;
        if (right < LEAVES) {
            ulong left = tree[right - reach];
            tree[right - reach] = tree[right];
            tree[right] += left;
        }
    }
    SYNC;
    sums.before = tree[WORKER];
    SYNC;
    return sums;
}

/* The sum alone takes three barriers, where a scan takes twenty. A few workers each add up a share of the numbers, and
 * then every worker adds up those few. */
#define ADDERS MIN(WORKERS, 16)

INLINE ulong total_of_task(local ulong *tree, ulong own)
{
    tree[WORKER] = own;
    SYNC;
    if (WORKER < ADDERS) {
        ROLLED for (int other = WORKER + ADDERS; other < WORKERS; other += ADDERS) own += tree[other];
        tree[WORKER] = own;
    }
    SYNC;
    ulong total = 0;
    ROLLED for (int adder = 0; adder < ADDERS; adder++) total += tree[adder];
    SYNC;
    return total;
}

/* The least s0 and the greatest s1 among the workers. `tree` is that of scan. */
INLINE float2 extremes_of_task(local ulong *tree, float2 own)
{
    tree[WORKER] = as_ulong(own);
    for (int reach = LEAVES / 2; reach > 0; reach /= 2) {
        SYNC;
        if (WORKER < reach && WORKER + reach < WORKERS)
            tree[WORKER] = as_ulong(widen(as_float2(tree[WORKER]), as_float2(tree[WORKER + reach])));
    }
    SYNC;
    own = as_float2(tree[0]);
    SYNC;
    return own;
}
