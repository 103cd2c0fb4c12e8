// Annotations that say which lock guards what. Clang checks them with -Wthread-safety, and other
// compilers ignore them. See https://clang.llvm.org/docs/ThreadSafetyAnalysis.html.
#pragma once

#ifdef __clang__
#define LARDER_ANNOTATION(attribute) __attribute__((attribute))
#else
#define LARDER_ANNOTATION(attribute)
#endif

// On a member: it may be used only with that lock held.
#define GUARDED_BY(lock) LARDER_ANNOTATION(guarded_by(lock))

// On a function: what its caller must hold, or must not hold.
#define REQUIRES(...) LARDER_ANNOTATION(requires_capability(__VA_ARGS__))
#define REQUIRES_SHARED(...) LARDER_ANNOTATION(requires_shared_capability(__VA_ARGS__))
#define EXCLUDES(...) LARDER_ANNOTATION(locks_excluded(__VA_ARGS__))
// Say beside each use why it is safe.
#define NO_THREAD_SAFETY_ANALYSIS LARDER_ANNOTATION(no_thread_safety_analysis)

// The rest are for the classes that implement locks.
#define CAPABILITY LARDER_ANNOTATION(capability("mutex"))
#define SCOPED_CAPABILITY LARDER_ANNOTATION(scoped_lockable)
#define ACQUIRE(...) LARDER_ANNOTATION(acquire_capability(__VA_ARGS__))
#define ACQUIRE_SHARED(...) LARDER_ANNOTATION(acquire_shared_capability(__VA_ARGS__))
#define TRY_ACQUIRE(...) LARDER_ANNOTATION(try_acquire_capability(__VA_ARGS__))
#define RELEASE(...) LARDER_ANNOTATION(release_capability(__VA_ARGS__))
#define RELEASE_SHARED(...) LARDER_ANNOTATION(release_shared_capability(__VA_ARGS__))
#define ASSUME_HELD(...) LARDER_ANNOTATION(assert_capability(__VA_ARGS__))
#define ASSUME_HELD_SHARED(...) LARDER_ANNOTATION(assert_shared_capability(__VA_ARGS__))
