/* Stands in for MSVC's header. */
#pragma once
int printf(const char *, ...), scanf(const char *, ...);
