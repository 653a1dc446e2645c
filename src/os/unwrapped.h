/* The one way past our own wrappers.
 *
 * The preload library defines connect, recv, fcntl and their kin. Code that is linked into it must
 * not call those, or it would come back into the wrappers that called it. It asks the kernel
 * directly instead, which is also safe in a signal handler and in a child that shares memory. */
#pragma once

#include <sys/syscall.h>
#include <unistd.h>

#ifdef SYS_fcntl64 /* 32-bit kernels take struct flock64 only there */
#undef SYS_fcntl
#define SYS_fcntl SYS_fcntl64
#endif

/* UNWRAPPED(connect, descriptor, &peer, sizeof peer). Structs must have the kernel's layout. */
#define UNWRAPPED(call, ...) syscall(SYS_##call, __VA_ARGS__)
