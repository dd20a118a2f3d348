/* Shares the tasks of a launch between the calling thread and its helpers, on Linux.
 *
 * The caller starts at once, and never waits for a helper that has not taken a task. So helpers that wake late, or not
 * at all, cost only their help. Before it sleeps, each thread watches for a moment, since the next launch is often near.
 */
#define PATIENCE 150000 /* cycles, which is about as long as a thread takes to wake */
enum { SCHED_YIELD = 24, FUTEX = 202, SCHED_SETAFFINITY, SCHED_GETAFFINITY, GETCPU = 309 };
enum { WAIT_PRIVATE = 128, WAKE_PRIVATE };

/* The machine code of a kernel for one task, and what it is called with. */
typedef struct { long function, arguments, context, tasks, is_backward; } Launch;

/* Each thread has a share of the tasks, so that it stays with one part of the image, and then helps with the others'.
 * `launch` is read only by a thread that has taken a task, and so does not change meanwhile. */
typedef volatile global struct {
    Launch launch;
    int launches;
    uint callers_core;
    int unfinished __attribute__((aligned(128)));
    struct { int untaken __attribute__((aligned(128))); } shares[];
} Crew;

typedef struct { long index, threads, stack; } Member;

/* OpenCL C has neither pointers to functions nor system calls. A kernel runs on a stack of the crew's, since it can need
 * a megabyte, and a program may give its threads less. */
static __attribute__((naked, noinline)) void call(long arguments, long context, long task, long stack, long function)
{
    __asm__("push %rbp; mov %rsp, %rbp; mov %rcx, %rsp; mov %r8, %rax; xor %ecx, %ecx; xor %r8d, %r8d; call *%rax; leave; ret");
}

static long system_call(long number, long a, long b, long c)
{
    __asm__ volatile("xor %%r10d, %%r10d; syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c) : "rcx", "r10", "r11", "memory");
    return number;
}

static void futex(volatile global int *word, long operation, long value) { system_call(FUTEX, (long)word, operation, value); }

static uint own_core(void)
{
    uint core = 0;
    system_call(GETCPU, (long)&core, 0, 0);
    return core;
}

/* Linux may wake a helper on the caller's core while another is idle, and then does so for seconds on end. */
static void leave_core(uint core)
{
    ulong allowed[16] = {0}, bit = 1UL << core % 64;
    if (core / 64 >= 16 || system_call(SCHED_GETAFFINITY, 0, sizeof(allowed), (long)allowed) < 0 || !(allowed[core / 64] & bit)) return;
    allowed[core / 64] ^= bit;
    long failed = system_call(SCHED_SETAFFINITY, 0, sizeof(allowed), (long)allowed);
    allowed[core / 64] ^= bit;
    if (!failed) system_call(SCHED_SETAFFINITY, 0, sizeof(allowed), (long)allowed);
}

/* It may also return while the word is unchanged. Whichever thread is to change it may need this one's core. */
static void await_change(volatile global int *word, int old)
{
    for (ulong start = __builtin_ia32_rdtsc(); *word == old; system_call(SCHED_YIELD, 0, 0, 0))
        if (__builtin_ia32_rdtsc() - start > PATIENCE) {
            futex(word, WAIT_PRIVATE, old);
            return;
        }
}

static long start_of(long share, long tasks, Member me) { return (share * tasks + me.threads - 1) / me.threads; }

static void take_tasks(Crew *crew, Member me)
{
    int done = 0;
    for (long turn = 0, share = me.index; turn < me.threads; turn++, share = share + 1 < me.threads ? share + 1 : 0)
        for (int untaken; (untaken = crew->shares[share].untaken);) {
            if (!__sync_bool_compare_and_swap(&crew->shares[share].untaken, untaken, untaken - 1)) continue;
            Launch launch = crew->launch;
            long task = launch.is_backward ? start_of(share, launch.tasks, me) + untaken - 1 : start_of(share + 1, launch.tasks, me) - untaken;
            call(launch.arguments, launch.context, task, me.stack, launch.function);
            done++;
        }
    if (done && !__sync_sub_and_fetch(&crew->unfinished, done) && me.index) futex(&crew->unfinished, WAKE_PRIVATE, 1);
}

static void share_out(Crew *crew, Member me, Launch launch)
{
    crew->launch = launch;
    crew->unfinished = launch.tasks, crew->callers_core = own_core();
    for (long share = 0; share < me.threads; share++) crew->shares[share].untaken = start_of(share + 1, launch.tasks, me) - start_of(share, launch.tasks, me);
    __sync_fetch_and_add(&crew->launches, 1);
    futex(&crew->launches, WAKE_PRIVATE, launch.tasks - 1);
    take_tasks(crew, me);
    for (int unfinished; (unfinished = crew->unfinished);) await_change(&crew->unfinished, unfinished);
}

/* Runs launches one after the other, up to one that has no tasks. */
kernel void lead(Crew *crew, global const Member *me, global const Launch *launch)
{
    for (; launch->tasks; launch++) {
        if (launch->tasks > 1) share_out(crew, *me, *launch);
        else call(launch->arguments, launch->context, 0, me->stack, launch->function);
    }
}

/* A thread begins here with no context, so this must not ask for its work-item. */
kernel void serve(Crew *crew, global const Member *me)
{
    for (;;) {
        int launches = crew->launches;
        if (own_core() == crew->callers_core) leave_core(crew->callers_core);
        take_tasks(crew, *me);
        await_change(&crew->launches, launches);
    }
}
