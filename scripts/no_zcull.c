// Mesa's shim answers NVK's question about the depth culling hardware with zeros, and NVK divides by one of them when
// it creates a depth image. Refuse the question instead, as a kernel that does not know it does.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>

enum { NOUVEAU_GET_ZCULL_INFO = 0x13 };

int drmCommandRead(int fd, unsigned long command, void *data, unsigned long size) {
    // libdrm comes with the driver, whose symbols are not global.
    __typeof__(drmCommandRead) *real = dlsym(dlopen("libdrm.so.2", RTLD_LAZY), "drmCommandRead");
    return command == NOUVEAU_GET_ZCULL_INFO ? -EINVAL : real(fd, command, data, size);
}
