#ifndef SM_EXPORT_H
#define SM_EXPORT_H

/* Marks a function that TypeScript calls. Such functions return a negated errno on failure. */
#define SM_EXPORT __attribute__((visibility("default")))

#endif
