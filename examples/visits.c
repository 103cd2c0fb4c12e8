/* Counts visits to pages, and lists the counts. Usage: visits DIRECTORY PAGE */
#include <larder/c.h>
#include <stdio.h>
#include <stdlib.h>

static void check(larder_status status) {
    if (status == LARDER_OK) return;
    fprintf(stderr, "visits: %s\n", larder_error_message());
    exit(1);
}

/* Both counts change, or neither does. */
static void count_visit(larder_db* db, const char* page) {
    const char* count_page[] = {"HINCRBY", "pages", page, "1"};
    const char* count_all[] = {"INCR", "total"};
    larder_tx* tx;
    larder_reply* total;

    check(larder_begin(db, &tx));
    check(larder_tx_command(tx, 4, count_page, NULL, NULL));
    check(larder_tx_command(tx, 2, count_all, NULL, &total));
    check(larder_commit(tx));
    printf("visit %lld\n", (long long)larder_reply_integer(total));
    larder_reply_free(total);
}

static void list_pages(larder_db* db) {
    const char* get_all[] = {"HGETALL", "pages"};
    larder_reply* pages;

    check(larder_command(db, 2, get_all, NULL, &pages));
    for (size_t i = 0; i < larder_reply_count(pages); i += 2) {
        printf("%s: %s\n", larder_reply_string(larder_reply_element(pages, i), NULL),
               larder_reply_string(larder_reply_element(pages, i + 1), NULL));
    }
    larder_reply_free(pages);
}

int main(int argc, char** argv) {
    const larder_option options[] = {{LARDER_OPTION_SHARED, 1}};
    larder_db* db;

    if (argc != 3) {
        fprintf(stderr, "Usage: visits DIRECTORY PAGE\n");
        return 2;
    }
    check(larder_open(argv[1], options, 1, &db));
    count_visit(db, argv[2]);
    list_pages(db);
    check(larder_close(db));
    return 0;
}
