// On Windows, Zig would spend a minute building MinGW's run time before its first library. Ours
// link to the C library of Windows alone, and this is all that they need besides. Nothing runs as
// they are loaded, so no global variable may have a constructor.

#pragma once

#include <math.h>

extern "C" int __stdcall DllMainCRTStartup(void*, unsigned long, void*) { return 1; }

// Before a large stack frame of rax bytes is used, each of its pages must be touched in turn.
asm(R"(
  .text
___chkstk_ms:
  push %rax
  push %rcx
  lea 24(%rsp), %rcx
1:
  cmp $4096, %rax
  jb 2f
  sub $4096, %rcx
  test %rcx, (%rcx)
  sub $4096, %rax
  jmp 1b
2:
  sub %rax, %rcx
  test %rcx, (%rcx)
  pop %rcx
  pop %rax
  ret
)");

// MinGW's forms of these would call its run time.
#undef isfinite
#undef isinf
#undef isnan
#undef signbit
#define isfinite __builtin_isfinite
#define isinf __builtin_isinf
#define isnan __builtin_isnan
#define signbit __builtin_signbit

// Of lgamma, MinGW imports only the address, since it has one of its own.
extern "C" double (*__imp_lgamma)(double);
#define lgamma(x) __imp_lgamma(x)
