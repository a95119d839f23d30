/* Checks a system account with PAM, and finds the access that its groups give. */
#include <dlfcn.h>
#include <errno.h>
#include <grp.h>
#include <pthread.h>
#include <pwd.h>
#include <security/pam_appl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "../export.h"

/* In the order of VERDICTS in src/native/login.ts. */
enum verdict { FULL, MONITOR, NO_GROUP, WRONG_PASSWORD, UNKNOWN_USER, ACCOUNT_REFUSED, NO_PAM, PAM_BROKEN };

enum { ENTRY_BYTES_MAX = 1 << 20, GROUPS_MAX = 65537 };

/* Loaded at run time, so that the executable also starts on a host without PAM. */
static struct {
  typeof(pam_start) *start;
  typeof(pam_set_item) *set_item;
  typeof(pam_get_item) *get_item;
  typeof(pam_authenticate) *authenticate;
  typeof(pam_acct_mgmt) *acct_mgmt;
  typeof(pam_end) *end;
} pam;

/* PAM modules keep static state, so only one check runs at a time. */
static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;

static bool load_pam(void) {
  static void *library;
  if (!library) library = dlopen("libpam.so.0", RTLD_NOW | RTLD_GLOBAL);
#define LOAD(name) (pam.name = dlsym(library, "pam_" #name))
  return library && LOAD(start) && LOAD(set_item) && LOAD(get_item) && LOAD(authenticate) && LOAD(acct_mgmt) &&
         LOAD(end);
#undef LOAD
}

/* Answers hidden prompts with the password. There is nobody to ask anything else. */
static int converse(int count, const struct pam_message **messages, struct pam_response **out, void *password) {
  if (count < 1 || count > PAM_MAX_NUM_MSG) return PAM_CONV_ERR;
  for (int i = 0; i < count; i++) {
    if (messages[i]->msg_style == PAM_PROMPT_ECHO_ON) return PAM_CONV_ERR;
  }
  struct pam_response *responses = calloc(count, sizeof *responses);
  if (!responses) return PAM_BUF_ERR;
  for (int i = 0; i < count; i++) {
    /* A failed copy stays null, which PAM takes as no answer. */
    if (messages[i]->msg_style == PAM_PROMPT_ECHO_OFF) responses[i].resp = strdup(password);
  }
  *out = responses;
  return PAM_SUCCESS;
}

/* The caller slows failures; a sleep in here would hold up everyone else's login. */
static void skip_delay(int status, unsigned delay_us, void *data) {
  (void)status, (void)delay_us, (void)data;
}

static bool is_member(const char *name, const gid_t *groups, int count, char *scratch) {
  struct group entry, *found = NULL;
  if (getgrnam_r(name, &entry, scratch, ENTRY_BYTES_MAX, &found) != 0 || !found) return false;
  for (int i = 0; i < count; i++) {
    if (groups[i] == entry.gr_gid) return true;
  }
  return false;
}

static int access_of(const char *user) {
  char *scratch = malloc(ENTRY_BYTES_MAX);
  gid_t *groups = malloc(GROUPS_MAX * sizeof *groups);
  struct passwd entry, *found = NULL;
  int count = GROUPS_MAX, verdict;
  if (!scratch || !groups) verdict = -ENOMEM;
  else if (getpwnam_r(user, &entry, scratch, ENTRY_BYTES_MAX, &found) != 0 || !found) verdict = UNKNOWN_USER;
  else if (entry.pw_uid == 0) verdict = FULL;
  else if (getgrouplist(user, entry.pw_gid, groups, &count) < 0) verdict = NO_GROUP;
  else if (is_member("dtadmin", groups, count, scratch)) verdict = FULL;
  else verdict = is_member("dtmon", groups, count, scratch) ? MONITOR : NO_GROUP;
  free(scratch);
  free(groups);
  return verdict;
}

static int judge(pam_handle_t *handle, const char *user, const char *address) {
  const int flags = PAM_SILENT | PAM_DISALLOW_NULL_AUTHTOK;
  if (pam.set_item(handle, PAM_RHOST, address) != PAM_SUCCESS ||
      pam.set_item(handle, PAM_FAIL_DELAY, (const void *)skip_delay) != PAM_SUCCESS) {
    return PAM_BROKEN;
  }
  int status = pam.authenticate(handle, flags);
  if (status == PAM_ABORT || status == PAM_MODULE_UNKNOWN || status == PAM_SYSTEM_ERR) return PAM_BROKEN;
  if (status != PAM_SUCCESS) return access_of(user) == UNKNOWN_USER ? UNKNOWN_USER : WRONG_PASSWORD;
  if (pam.acct_mgmt(handle, flags) != PAM_SUCCESS) return ACCOUNT_REFUSED;
  /* A module may have mapped the typed name to another account, and that one's groups count. */
  const void *account = NULL;
  if (pam.get_item(handle, PAM_USER, &account) != PAM_SUCCESS || !account) return PAM_BROKEN;
  return access_of(account);
}

/* Returns a verdict, or a negated errno. `address` is where the login came from. */
SM_EXPORT int sm_login(const char *user, char *password, const char *address) {
  const struct pam_conv conversation = {converse, password};
  pam_handle_t *handle = NULL;
  int verdict;
  pthread_mutex_lock(&turn);
  if (!load_pam()) {
    verdict = NO_PAM;
  } else if (pam.start("sm", user, &conversation, &handle) != PAM_SUCCESS) {
    verdict = PAM_BROKEN;
  } else {
    verdict = judge(handle, user, address);
    pam.end(handle, verdict == FULL || verdict == MONITOR ? PAM_SUCCESS : PAM_AUTH_ERR);
  }
  pthread_mutex_unlock(&turn);
  explicit_bzero(password, strlen(password));
  return verdict;
}
