/* Stands in for the disk under the folder LAYER_DATA, by way of LD_PRELOAD. layer.rs drives it.
 *
 * In the folder LAYER_STATE:
 *   record   has a line for each sync, with what it made last, and one for each call that stalls
 *   INODE    is a link to a file that the record names, so that it outlasts its removal
 *   FAULT    is a symbolic link to the pattern of the paths that have this fault
 */

#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Long enough for kills to land within syncs. */
#define SYNC_MICROS 500

static bool read_link(const char *link, char target[PATH_MAX]) {
    ssize_t len = readlink(link, target, PATH_MAX - 1);
    target[len < 0 ? 0 : len] = 0;
    return len >= 0;
}

static bool is_covered(int fd, char path[PATH_MAX]) {
    char link[32];
    const char *data = getenv("LAYER_DATA");
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return read_link(link, path) && strncmp(path, data, strlen(data)) == 0;
}

static const char *in_state(const char *name, char path[PATH_MAX]) {
    snprintf(path, PATH_MAX, "%s/%s", getenv("LAYER_STATE"), name);
    return path;
}

static bool has(const char *fault, const char *path) {
    char marker[PATH_MAX], pattern[PATH_MAX];
    return read_link(in_state(fault, marker), pattern) && fnmatch(pattern, path, 0) == 0;
}

static void record(const char *line) {
    char path[PATH_MAX];
    int fd = open(in_state("record", path), O_WRONLY | O_APPEND | O_CLOEXEC);
    if (write(fd, line, strlen(line)) != (ssize_t)strlen(line)) abort();
    close(fd);
}

static void stall_while(const char *fault, const char *path) {
    if (has(fault, path)) record("stall\n");
    while (has(fault, path)) usleep(1000);
}

static void keep(int folder, const char *name, unsigned long long inode) {
    char number[24], path[PATH_MAX];
    snprintf(number, sizeof number, "%llu", inode);
    /* It fails for a folder, and for a file that is kept already or is gone. */
    if (linkat(folder, name, AT_FDCWD, in_state(number, path), 0) != 0) return;
}

static void describe(FILE *line, const char *path, const struct stat *file) {
    if (!S_ISDIR(file->st_mode)) {
        keep(AT_FDCWD, path, file->st_ino);
        fprintf(line, "file\t%llu\t%lld", (unsigned long long)file->st_ino, (long long)file->st_size);
        return;
    }
    DIR *folder = opendir(path);
    if (!folder) abort();
    fprintf(line, "folder\t%s", path);
    for (struct dirent *entry; (entry = readdir(folder));) {
        struct stat found;
        if (entry->d_name[0] == '.' || fstatat(dirfd(folder), entry->d_name, &found, 0) != 0) continue;
        keep(dirfd(folder), entry->d_name, found.st_ino);
        fprintf(line, "\t%s\t%llu", entry->d_name, (unsigned long long)found.st_ino);
    }
    closedir(folder);
}

/* A sync vouches only for what was there as it began. */
static int sync_by(long call, int fd) {
    char path[PATH_MAX], *text;
    size_t len;
    struct stat file;
    if (!is_covered(fd, path) || fstat(fd, &file) != 0) return syscall(call, fd);
    FILE *line = open_memstream(&text, &len);
    describe(line, path, &file);
    fputc('\n', line);
    fclose(line);
    usleep(SYNC_MICROS);
    stall_while("stalled-syncs", path);
    bool fails = has("failed-syncs", path);
    if (!fails) record(text);
    free(text);
    errno = EIO;
    return fails ? -1 : 0;
}

int fsync(int fd) { return sync_by(SYS_fsync, fd); }

int fdatasync(int fd) { return sync_by(SYS_fdatasync, fd); }

ssize_t pread64(int fd, void *bytes, size_t len, off64_t offset) {
    char path[PATH_MAX];
    if (is_covered(fd, path)) stall_while("stalled-reads", path);
    return syscall(SYS_pread64, fd, bytes, len, offset);
}

/* On a full disk, writes come up short before one fails. */
ssize_t pwrite64(int fd, const void *bytes, size_t len, off64_t offset) {
    char path[PATH_MAX];
    if (is_covered(fd, path)) {
        stall_while("stalled-writes", path);
        if (has("full", path) && (len /= 2) == 0) {
            errno = ENOSPC;
            return -1;
        }
    }
    return syscall(SYS_pwrite64, fd, bytes, len, offset);
}
