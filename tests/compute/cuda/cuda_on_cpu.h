// Enough of CUDA for g++ to build kernels.cu, and a launcher that takes cuLaunchKernel's arguments.
// There is no __shared__ and no __syncthreads, since the kernels use neither.
#include <bit>
#include <cmath>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __forceinline__ inline

struct Index { unsigned x, y; };
static thread_local Index threadIdx, blockIdx, blockDim;

inline float __int_as_float(int bits) { return std::bit_cast<float>(bits); }

template <class T> constexpr const char *type_name = nullptr;
template <> constexpr const char *type_name<int> = "int32";
template <> constexpr const char *type_name<int *> = "int32*";
template <> constexpr const char *type_name<const int *> = "int32*";
template <> constexpr const char *type_name<float *> = "float32*";
template <> constexpr const char *type_name<const float *> = "float32*";
template <> constexpr const char *type_name<double *> = "float64*";
template <> constexpr const char *type_name<const double *> = "float64*";

template <class... Parameters> std::string signature(void (*)(Parameters...)) {
    return ((std::string(type_name<Parameters>) + " ") + ...);
}

// Deals the grid's threads out to a few real ones. Their number is odd, so that the same thread of
// neighboring blocks goes to different ones, and the thread sanitizer sees if they collide.
template <class... Parameters>
void launch(void (*kernel)(Parameters...), Index grid, unsigned threads, void **arguments) {
    constexpr unsigned WORKERS = 3;
    std::vector<std::jthread> workers;
    for (unsigned worker = 0; worker < WORKERS; worker++)
        workers.emplace_back([=] {
            blockDim = {threads, 1};
            for (unsigned n = worker; n < grid.x * grid.y * threads; n += WORKERS) {
                threadIdx = {n % threads, 0};
                blockIdx = {n / threads % grid.x, n / threads / grid.x};
                [&]<size_t... I>(std::index_sequence<I...>) {
                    kernel(*static_cast<Parameters *>(arguments[I])...);
                }(std::index_sequence_for<Parameters...>{});
            }
        });
}

#define EXPORT(kernel)                                                                       \
    extern "C" const char *kernel##_signature() {                                            \
        static const std::string text = signature(kernel);                                   \
        return text.c_str();                                                                 \
    }                                                                                        \
    extern "C" void kernel##_launch(unsigned x, unsigned y, unsigned threads, void **args) { \
        launch(kernel, {x, y}, threads, args);                                               \
    }
