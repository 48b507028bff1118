// Calls the CUDA entry points in the emulator, with arguments packed as a driver packs them.
// As a library it serves the stand-in for CuPy. As a program it replays one recorded launch.
#include <fstream>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "block_emulator.h"
#include KERNEL_SOURCE

template <class T>
const char* type_name();
template <>
const char* type_name<signed char>() {
    return "int8";
}
template <>
const char* type_name<unsigned short>() {
    return "uint16";
}
template <>
const char* type_name<int>() {
    return "int32";
}
template <>
const char* type_name<long long>() {
    return "int64";
}
template <>
const char* type_name<float>() {
    return "float32";
}
template <>
const char* type_name<double>() {
    return "float64";
}

template <class... Parameter>
std::string describe(void (*)(Parameter...)) {
    return (... + (type_name<std::remove_const_t<std::remove_pointer_t<Parameter>>>() +
                   std::string(std::is_pointer_v<Parameter> ? "* " : " ")));
}

template <class... Parameter, size_t... K>
void call(void (*kernel)(Parameter...), const int64_t* arguments, std::index_sequence<K...>) {
    kernel((Parameter)arguments[K]...);
}

template <class... Parameter>
void call(void (*kernel)(Parameter...), const int64_t* arguments) {
    call(kernel, arguments, std::index_sequence_for<Parameter...>{});
}

template <class Use>
void with_kernel(const std::string& name, Use use) {
#define LISTED(kernel) \
    if (name == #kernel) return use(kernel);
    KERNELS
    emulator::fail("no such kernel");
}

// The parameter types, as the compiler sees them.
extern "C" const char* signature(const char* name) {
    static std::string text;
    with_kernel(name, [](auto kernel) { text = describe(kernel); });
    return text.c_str();
}

extern "C" int barriers() { return barriers_passed; }

extern "C" void launch(const char* name, int blocks, int threads, int shared_bytes, int cooperative,
                       const int64_t* arguments) {
    with_kernel(name, [&](auto kernel) {
        emulator::launch(blocks, threads, shared_bytes, cooperative, [&] { call(kernel, arguments); });
    });
}

#ifdef REPLAY
// Usage: NAME BLOCKS THREADS SHARED_BYTES COOPERATIVE ARGUMENT..., where an argument is a number or the path
// of an array, which is written back. Each array is its own allocation, so overruns are seen.
int main(int count, char** words) {
    std::vector<int64_t> arguments;
    std::vector<std::pair<char*, std::vector<char>>> arrays;
    for (int k = 6; k < count; ++k) {
        if (words[k][0] != '/') {
            arguments.push_back(std::atoll(words[k]));
            continue;
        }
        std::ifstream file(words[k], std::ios::binary | std::ios::ate);
        auto& bytes = arrays.emplace_back(words[k], size_t(file.tellg())).second;
        file.seekg(0).read(bytes.data(), bytes.size());
        arguments.push_back(int64_t(bytes.data()));
    }
    launch(words[1], std::atoi(words[2]), std::atoi(words[3]), std::atoi(words[4]), std::atoi(words[5]),
           arguments.data());
    for (auto& [path, bytes] : arrays)
        std::ofstream(path, std::ios::binary).write(bytes.data(), bytes.size());
}
#endif
