/* The pinned records start `cp`, which Windows lacks. With one argument, it starts a child that waits and then makes
 * that file, which shows whether a stopped step leaves processes behind. */
#include <process.h>
#include <stdio.h>
#include <windows.h>

int main(int count, char **words) {
    if (count == 2) {
        return (int)_spawnl(_P_WAIT, _pgmptr, "cp", "wait", "for", words[1], NULL);
    }
    if (count == 4) {
        Sleep(4000);
        return fopen(words[3], "w") == NULL;
    }
    return !CopyFileA(words[1], words[2], FALSE);
}
