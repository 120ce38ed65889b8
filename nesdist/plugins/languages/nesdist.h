/* What nesdist gives a solver in C or C++:  void search(nesdist_problem *p)

   Another language can declare the same struct, and call its function pointers with the problem first. */
#ifndef NESDIST_H
#define NESDIST_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct nesdist_problem nesdist_problem;
struct nesdist_problem {
  int32_t variables;
  int32_t equations;
  const double *lower; /* a bound for each variable */
  const double *upper;
  int64_t budget;      /* in evaluations */
  uint64_t seed;       /* below 2^31. rand, random and drand48 have been seeded with it */

  void (*residuals)(const nesdist_problem *p, const double *x, double *r);
  void (*answer)(const nesdist_problem *p, const double *points, int64_t count);
  int64_t (*remaining)(const nesdist_problem *p);
  double (*setting)(const nesdist_problem *p, const char *name, double otherwise);
  void (*log)(const nesdist_problem *p, const char *name, const double *values, int64_t count); /* -1: one number */
};

/* Writes the residuals at one point into r, and counts it. Past the budget they are infinite, and in the end the
   call does not return. */
static inline void nesdist_residuals(const nesdist_problem *p, const double *x, double *r) { p->residuals(p, x, r); }

/* Replaces the answer so far by these points, which lie end to end. */
static inline void nesdist_answer(const nesdist_problem *p, const double *points, int64_t count) {
  p->answer(p, points, count);
}

/* The evaluations that are left. */
static inline int64_t nesdist_remaining(const nesdist_problem *p) { return p->remaining(p); }

/* The job's value for a setting, or else the given one. */
static inline double nesdist_setting(const nesdist_problem *p, const char *name, double otherwise) {
  return p->setting(p, name, otherwise);
}

/* Record a number, or points that lie end to end, against the evaluations spent. They are never scored. */
static inline void nesdist_log(const nesdist_problem *p, const char *name, double value) {
  (p->log)(p, name, &value, -1);
}
static inline void nesdist_log_points(const nesdist_problem *p, const char *name, const double *points, int64_t count) {
  (p->log)(p, name, points, count);
}

#ifdef __cplusplus
}
#endif
#endif
