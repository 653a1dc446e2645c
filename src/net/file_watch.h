#pragma once

/* Has an inotify descriptor report changes to the file. Call it again after each, as the path may
 * lead elsewhere by then. Changes to its neighbours are reported too. */
void file_watch(int inotify, const char *path);
