/* Counts a process's calls to OpenCL, when loaded by LD_PRELOAD. It needs no OpenCL headers. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdint.h>
#include <string.h>
#include <time.h>

#define ARRAY_BYTES 8192
#define CL_KERNEL_FUNCTION_NAME 0x1190

/* In the order of `_COUNTERS` in child.py. */
enum { KERNELS, SUMS, DOWNLOADS, UPLOADS, ARRAYS_DOWN, ARRAYS_UP, EVALUATIONS, DRIVER_NS, COUNTERS };

int64_t counters[COUNTERS];
int drop_kernels;

/* OpenMM also calls OpenCL from its worker thread. */
static void add(int counter, int64_t amount) {
    __atomic_fetch_add(&counters[counter], amount, __ATOMIC_RELAXED);
}

static int64_t nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

/* OpenMM loads its plugins privately, so RTLD_NEXT would not find the driver. */
static void *find(const char *name) {
    return dlsym(dlopen("libOpenCL.so.1", RTLD_LAZY), name);
}

/* Returns what the driver's own function does, and adds up the time in it. */
#define FORWARD(function, ...)                   \
    static __typeof__(function) *original;       \
    if (!original) original = find(#function);   \
    int64_t began = nanoseconds();               \
    int status = original(__VA_ARGS__);          \
    add(DRIVER_NS, nanoseconds() - began);       \
    return status

/* Whether it is the reduction of a CustomIntegrator's sum, which runs in a single work group. */
static int is_sum(void *kernel) {
    static int (*describe)(void *, unsigned, size_t, void *, size_t *);
    char name[256] = "";
    if (!describe) describe = find("clGetKernelInfo");
    describe(kernel, CL_KERNEL_FUNCTION_NAME, sizeof name, name, NULL);
    return !strcmp(name, "computeFloatSum") || !strcmp(name, "computeDoubleSum");
}

int clEnqueueNDRangeKernel(void *queue, void *kernel, unsigned dimensions, const size_t *offset,
                           const size_t *global, const size_t *local, unsigned waits, const void *events,
                           void *event) {
    add(KERNELS, 1);
    add(SUMS, is_sum(kernel));
    if (drop_kernels && !event) return 0;
    FORWARD(clEnqueueNDRangeKernel, queue, kernel, dimensions, offset, global, local, waits, events, event);
}

int clEnqueueReadBuffer(void *queue, void *buffer, unsigned blocking, size_t offset, size_t size, void *to,
                        unsigned waits, const void *events, void *event) {
    add(DOWNLOADS, blocking != 0);
    add(ARRAYS_DOWN, size > ARRAY_BYTES);
    /* Each evaluation of the pair forces asks for the length of the neighbour list, without blocking. */
    add(EVALUATIONS, !blocking && event && size == sizeof(int));
    FORWARD(clEnqueueReadBuffer, queue, buffer, blocking, offset, size, to, waits, events, event);
}

int clEnqueueWriteBuffer(void *queue, void *buffer, unsigned blocking, size_t offset, size_t size,
                         const void *from, unsigned waits, const void *events, void *event) {
    add(UPLOADS, blocking != 0);
    add(ARRAYS_UP, size > ARRAY_BYTES);
    FORWARD(clEnqueueWriteBuffer, queue, buffer, blocking, offset, size, from, waits, events, event);
}

/* The rest are only timed. */

int clEnqueueCopyBuffer(void *queue, void *from, void *to, size_t from_offset, size_t to_offset, size_t size,
                        unsigned waits, const void *events, void *event) {
    FORWARD(clEnqueueCopyBuffer, queue, from, to, from_offset, to_offset, size, waits, events, event);
}

int clWaitForEvents(unsigned count, const void *events) { FORWARD(clWaitForEvents, count, events); }

int clFinish(void *queue) { FORWARD(clFinish, queue); }

int clFlush(void *queue) { FORWARD(clFlush, queue); }
