/* With one worker to a task there is nothing to combine. */
#define LEAVES 1

INLINE Sums scan(ulong *tree, ulong own)
{
    Sums sums = {0, own};
    return sums;
}

INLINE ulong total_of_task(ulong *tree, ulong own) { return own; }
INLINE float2 extremes_of_task(ulong *tree, float2 own) { return own; }
