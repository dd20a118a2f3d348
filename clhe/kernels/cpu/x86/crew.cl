/* Shares the tasks of a launch between the calling thread and its helpers, on Linux.
 *
 * The caller starts at once, and never waits for a helper that has not taken a task. So helpers that wake late, or not
 * at all, cost only their help. Before it sleeps, each thread watches for a moment, since the next launch is often near.
 */
#define PATIENCE 150000 /* cycles, which is about as long as a thread takes to wake */
#define FUTEX 202
#define WAIT_PRIVATE 128
#define WAKE_PRIVATE 129

/* The machine code of a kernel for one task, and what it is called with. */
typedef struct { long function, arguments, context, tasks, first, step; } Launch;

/* `launch` is read only by a thread that has taken a task, and so does not change meanwhile. */
typedef volatile global struct {
    Launch launch;
    int untaken, unfinished;
} Crew;

/* OpenCL C has neither pointers to functions nor system calls. A kernel runs on a stack of the crew's, since it can need
 * a megabyte, and a program may give its threads less. */
static __attribute__((naked, noinline)) void call(long arguments, long context, long task, global char *stack, long function)
{
    __asm__("push %rbp; mov %rsp, %rbp; mov %rcx, %rsp; mov %r8, %rax; xor %ecx, %ecx; xor %r8d, %r8d; call *%rax; leave; ret");
}

static void futex(volatile global int *word, long operation, long value)
{
    long number = FUTEX;
    __asm__ volatile("xor %%r10d, %%r10d; syscall" : "+a"(number) : "D"(word), "S"(operation), "d"(value) : "rcx", "r10", "r11", "memory");
}

/* It may also return while the word is unchanged. */
static void await_change(volatile global int *word, int old)
{
    for (ulong start = __builtin_ia32_rdtsc(); *word == old; __builtin_ia32_pause())
        if (__builtin_ia32_rdtsc() - start > PATIENCE) {
            futex(word, WAIT_PRIVATE, old);
            return;
        }
}

static void take_tasks(Crew *crew, global char *stack)
{
    for (int untaken; (untaken = crew->untaken);) {
        if (!__sync_bool_compare_and_swap(&crew->untaken, untaken, untaken - 1)) continue;
        call(crew->launch.arguments, crew->launch.context, crew->launch.first + (crew->launch.tasks - untaken) * crew->launch.step, stack, crew->launch.function);
        if (!__sync_sub_and_fetch(&crew->unfinished, 1)) futex(&crew->unfinished, WAKE_PRIVATE, 1);
    }
}

static void share(Crew *crew, global char *stack, Launch launch)
{
    crew->launch = launch;
    crew->unfinished = launch.tasks;
    __sync_fetch_and_add(&crew->untaken, launch.tasks);
    futex(&crew->untaken, WAKE_PRIVATE, launch.tasks - 1);
    take_tasks(crew, stack);
    for (int unfinished; (unfinished = crew->unfinished);) await_change(&crew->unfinished, unfinished);
}

/* Runs launches one after the other, up to one that has no tasks. */
kernel void lead(Crew *crew, global char *stack, global const Launch *launch)
{
    for (; launch->tasks; launch++) {
        if (launch->tasks > 1) share(crew, stack, *launch);
        else call(launch->arguments, launch->context, 0, stack, launch->function);
    }
}

kernel void serve(Crew *crew, global char *stack)
{
    for (;;) take_tasks(crew, stack), await_change(&crew->untaken, 0);
}
