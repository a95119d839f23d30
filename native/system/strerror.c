#include <string.h>

#include "../export.h"

SM_EXPORT const char *sm_strerror(int number) {
  return strerror(number);
}
