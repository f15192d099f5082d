/* Loads the plugin that it is given, and exits with the result of its plugin_main(). */

#include <dlfcn.h>
#include <stdio.h>

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  void* plugin = dlopen(argv[1], RTLD_NOW);
  int (*plugin_main)(void) = plugin ? (int (*)(void))dlsym(plugin, "plugin_main") : NULL;
  if (plugin_main == NULL) {
    fprintf(stderr, "%s\n", dlerror());
    return 1;
  }
  return plugin_main();
}
