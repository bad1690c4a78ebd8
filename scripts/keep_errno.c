// Mesa's shim takes a lock in `readdir64`, and leaves EAGAIN in `errno` if another thread held it. Rust then takes the
// end of the directory for an error. Keep that value from the caller.
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>

struct dirent64 *readdir64(DIR *directory) {
    int before = errno;
    __typeof__(readdir64) *shim = dlsym(RTLD_NEXT, "readdir64");
    errno = before;
    struct dirent64 *entry = shim(directory);
    if (errno == EAGAIN) errno = before;
    return entry;
}
