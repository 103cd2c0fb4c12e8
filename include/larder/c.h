/* Larder's C API, in C99. Its ABI is stable: later releases only add functions and constants.
 *
 * A function that returns a larder_status gives LARDER_OK, or else changes nothing, unless the
 * status says otherwise. It then sets its result pointer to NULL. Threads may share a larder_db,
 * and each acts as its own Redis connection. A larder_db cannot be used across fork(). */
#ifndef LARDER_C_H
#define LARDER_C_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct larder_db larder_db;
typedef struct larder_tx larder_tx;
typedef struct larder_reply larder_reply;

/* Errors. */

typedef int larder_status;
enum {
    LARDER_OK = 0,
    LARDER_WRONG_TYPE = 1,      /* The key holds another type. */
    LARDER_BAD_ARGUMENT = 2,    /* An unknown command, or a wrong argument or option. */
    LARDER_LOCKED = 3,          /* Another writer has the store. */
    LARDER_READ_ONLY = 4,       /* A write to a store that was opened read-only. */
    LARDER_LIMIT = 5,           /* Past a documented limit, or the memory ceiling. */
    LARDER_DISK_FULL = 6,       /* Writes work again once there is room. */
    LARDER_IO = 7,              /* A system call failed, or there is no such store. */
    LARDER_DAMAGED = 8,         /* A file failed its checks. */
    LARDER_UNSUPPORTED = 9,     /* A later release's file, or a Redis feature that Larder lacks. */
    LARDER_CLOSED = 10,         /* The store can no longer be used. Close it, and open it anew. */
    LARDER_CONFLICT = 11,       /* A key under WATCH has changed. Try again. */
    LARDER_SCRIPT = 12,         /* A script failed. The writes that it had made stay. */
    LARDER_OUTCOME_UNKNOWN = 13 /* The disk or memory failed midway. Reopen the store, and look. */
};

/* Why this thread's latest failing call failed. It lasts until the thread's next failure. */
const char* larder_error_message(void);

/* Such as "1.1.0". */
const char* larder_version(void);

/* Opening and closing. <larder/options.h> describes the options. Those left out have defaults. */

typedef struct larder_option {
    int name;
    uint64_t value;
} larder_option;
enum {
    LARDER_OPTION_SYNC = 1,              /* A LARDER_SYNC_ constant. */
    LARDER_OPTION_READ_ONLY = 2,         /* 0 or 1. */
    LARDER_OPTION_SHARED = 3,            /* 0 or 1. */
    LARDER_OPTION_CREATE_IF_MISSING = 4, /* 0 or 1. */
    LARDER_OPTION_KEEP_GENERATIONS = 5,
    LARDER_OPTION_SNAPSHOT_AFTER_LOG_BYTES = 6,
    LARDER_OPTION_MAX_MEMORY_BYTES = 7,
    LARDER_OPTION_DATABASES = 8
};
enum {
    LARDER_SYNC_ALWAYS = 1,
    LARDER_SYNC_EVERYSEC = 2,
    LARDER_SYNC_NO = 3,
    LARDER_SYNC_BUFFERED = 4
};

larder_status larder_open(const char* directory, const larder_option* options, size_t option_count,
                          larder_db** db);
/* An empty store with no files. */
larder_status larder_open_in_memory(const larder_option* options, size_t option_count,
                                    larder_db** db);
/* Puts every commit on disk, and frees `db` even if it fails. It takes NULL. Commands that are
 * waiting fail with LARDER_CLOSED. No other call on `db` may be starting. End this thread's
 * transaction first. */
larder_status larder_close(larder_db* db);
/* Returns once every commit so far is on disk, in any sync mode. */
larder_status larder_sync(larder_db* db);
/* Brings a read-only store up to date. */
larder_status larder_refresh(larder_db* db);

/* Commands. `words` are `count` byte strings, such as "SET", "key", "value". If `sizes` is NULL,
 * each ends at its first zero byte. `reply` may be NULL if you do not want it. */

larder_status larder_command(larder_db* db, size_t count, const char* const* words,
                             const size_t* sizes, larder_reply** reply);

/* Transactions. larder_begin() shuts out all other threads and writers until larder_commit() or
 * larder_rollback(), each of which frees `tx`. A command that fails is undone alone. Any thread may
 * use or end `tx`, but until it ends, no thread that has used it can use `db`. */

larder_status larder_begin(larder_db* db, larder_tx** tx);
larder_status larder_tx_command(larder_tx* tx, size_t count, const char* const* words,
                                const size_t* sizes, larder_reply** reply);
larder_status larder_commit(larder_tx* tx);
void larder_rollback(larder_tx* tx); /* It takes NULL. */

/* Replies. Each accessor gives 0 or NULL for NULL, and for a reply of another type. */

enum {
    LARDER_REPLY_NULL = 0,    /* No such key or element. */
    LARDER_REPLY_INTEGER = 1, /* larder_reply_integer() */
    LARDER_REPLY_NUMBER = 2,  /* larder_reply_number(): a score. */
    LARDER_REPLY_STRING = 3,  /* larder_reply_string(): arbitrary bytes. */
    LARDER_REPLY_STATUS = 4,  /* larder_reply_string(): a word such as OK. */
    LARDER_REPLY_ERROR = 5,   /* larder_reply_string(): Redis's text. Only inside an array. */
    LARDER_REPLY_ARRAY = 6,   /* larder_reply_count() and larder_reply_element() */
    LARDER_REPLY_SET = 7,     /* The same, in no particular order. */
    LARDER_REPLY_MAP = 8      /* The same: field, value, field, value. */
};

int larder_reply_type(const larder_reply* reply);
int64_t larder_reply_integer(const larder_reply* reply);
double larder_reply_number(const larder_reply* reply); /* Of an integer too. */
/* A zero byte follows the bytes. `size` may be NULL. */
const char* larder_reply_string(const larder_reply* reply, size_t* size);
size_t larder_reply_count(const larder_reply* reply);
const larder_reply* larder_reply_element(const larder_reply* reply, size_t index);
/* Frees a command's reply, with its strings and elements. It takes NULL. */
void larder_reply_free(larder_reply* reply);

/* Snapshots and backups. Other threads go on meanwhile, and each is on disk on return. */

larder_status larder_snapshot(larder_db* db);
/* Makes `directory`, which must be new or empty, a store with all data as of one moment. */
larder_status larder_backup(larder_db* db, const char* directory);

#ifdef __cplusplus
}
#endif

#endif
