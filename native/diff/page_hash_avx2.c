#define HASH_PAGES hash_pages_avx2
#include "page_hash_body.h"
