// Package callers tells who has called, where an API has no context that could say.
package callers

import (
	"runtime"
	"slices"
)

// Include reports whether one of the functions is on the calling goroutine's stack. They are
// named as by [runtime.Frame]. It takes microseconds, and the compiler does not check the names,
// so each use needs a test.
func Include(functions ...string) bool {
	for size := 32; ; size *= 4 {
		stack := make([]uintptr, size)
		depth := runtime.Callers(2, stack)
		frames := runtime.CallersFrames(stack[:depth])
		for more := depth > 0; more; {
			var frame runtime.Frame
			frame, more = frames.Next()
			if slices.Contains(functions, frame.Function) {
				return true
			}
		}
		if depth < size {
			return false
		}
	}
}
