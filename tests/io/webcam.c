/* A pretend YUYV webcam at /dev/video77, inside one process, for LD_PRELOAD.

   It shows one green, at 640x480 or 1280x720, and 15 or 30 frames a second. WEBCAM_PADDING is
   the spare bytes in a row, and WEBCAM_ENCODING the ycbcr_enc that it reports. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/videodev2.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { SLOT_BYTES = 4 << 20, SLOTS = 32 };
static const unsigned char GREEN[4] = {112, 98, 112, 82}; /* 40, 160, 50 in limited BT.601 */

static ino_t device; /* a file in memory, so that mmap and select work on it */
static unsigned width = 640, height = 480, rate = 30;
static unsigned queue[SLOTS], taken, queued;

static unsigned setting(const char *name) { return getenv(name) ? atoi(getenv(name)) : 0; }
static unsigned stride(void) { return 2 * width + setting("WEBCAM_PADDING"); }

static int open_any(const char *function, const char *path, int flags, va_list rest) {
    int (*real)(const char *, int, ...) = dlsym(RTLD_NEXT, function);
    if (strcmp(path, "/dev/video77")) return real(path, flags, va_arg(rest, int));
    struct stat status;
    int file = memfd_create("webcam", 0);
    if (ftruncate(file, (off_t)SLOTS * SLOT_BYTES) || fstat(file, &status)) return -1;
    device = status.st_ino;
    return file;
}

#define OPEN(function)                                         \
    int function(const char *path, int flags, ...) {           \
        va_list rest;                                          \
        va_start(rest, flags);                                 \
        int file = open_any(#function, path, flags, rest);     \
        va_end(rest);                                          \
        return file;                                           \
    }
OPEN(open)
OPEN(open64)

static int give_frame(int file, struct v4l2_buffer *buffer) {
    if (taken == queued) return errno = EAGAIN, -1;
    buffer->index = queue[taken++ % SLOTS];
    buffer->bytesused = buffer->length = stride() * height;
    buffer->flags = 0;
    unsigned char row[8192] = {0};
    for (unsigned x = 0; x < 2 * width; x++) row[x] = GREEN[x % 4];
    for (unsigned y = 0; y < height; y++)
        if (pwrite(file, row, stride(), buffer->index * SLOT_BYTES + y * stride()) < 0) return -1;
    return 0;
}

static int answer(int file, unsigned request, void *argument) {
    struct v4l2_buffer *buffer = argument;
    struct v4l2_pix_format *format = &((struct v4l2_format *)argument)->fmt.pix;
    struct v4l2_captureparm *timing = &((struct v4l2_streamparm *)argument)->parm.capture;
    switch (request) {
    case VIDIOC_QUERYCAP:
        *(struct v4l2_capability *)argument = (struct v4l2_capability){
            .capabilities = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING};
        return 0;
    case VIDIOC_G_INPUT:
        *(int *)argument = 0;
        return 0;
    case VIDIOC_S_FMT:
        width = format->width >= 1280 ? 1280 : 640;
        height = width == 1280 ? 720 : 480;
        /* fall through */
    case VIDIOC_G_FMT:
        *format = (struct v4l2_pix_format){
            .width = width, .height = height, .pixelformat = V4L2_PIX_FMT_YUYV,
            .field = V4L2_FIELD_NONE, .bytesperline = stride(), .sizeimage = stride() * height,
            .colorspace = V4L2_COLORSPACE_SRGB, .ycbcr_enc = setting("WEBCAM_ENCODING")};
        return 0;
    case VIDIOC_S_PARM:
        rate = timing->timeperframe.denominator == 15 ? 15 : 30;
        /* fall through */
    case VIDIOC_G_PARM:
        timing->capability = V4L2_CAP_TIMEPERFRAME;
        timing->timeperframe = (struct v4l2_fract){1, rate};
        return 0;
    case VIDIOC_REQBUFS:
        taken = queued = 0;
        return 0;
    case VIDIOC_QUERYBUF:
        buffer->length = stride() * height;
        buffer->m.offset = buffer->index * SLOT_BYTES;
        return 0;
    case VIDIOC_QBUF:
        queue[queued++ % SLOTS] = buffer->index;
        return 0;
    case VIDIOC_DQBUF:
        return give_frame(file, buffer);
    case VIDIOC_S_INPUT:
    case VIDIOC_ENUMINPUT:
    case VIDIOC_STREAMON:
    case VIDIOC_STREAMOFF:
        return 0;
    }
    return errno = EINVAL, -1;
}

int ioctl(int file, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    struct stat status;
    if (device && !fstat(file, &status) && status.st_ino == device)
        return answer(file, request, argument);
    int (*real)(int, unsigned long, ...) = dlsym(RTLD_NEXT, "ioctl");
    return real(file, request, argument);
}
