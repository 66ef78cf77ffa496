package actortest

import (
	"runtime"
	"strings"

	"go.uber.org/goleak"
)

// startedByImports never changes. This package imports ants through actor, so the
// default pool is there by now, and no test has run yet.
var startedByImports = goleak.IgnoreCurrent()

// LeakOptions returns the goleak options for a program that imports package actor:
//
//	func TestMain(m *testing.M) { goleak.VerifyTestMain(m, actortest.LeakOptions()...) }
//
// Importing ants starts a default pool with two goroutines. The options excuse those
// very goroutines and not their functions, so any other pool that is not released
// is still reported. The price is that a goroutine started by a package that is
// initialised before this one is excused too.
func LeakOptions() []goleak.Option { return []goleak.Option{startedByImports, wasmEvents()} }

// wasmEvents excuses the goroutine on which the js/wasm runtime waits for its host.
func wasmEvents() goleak.Option { return goleak.IgnoreAnyFunction("runtime.handleEvent") }

// watchForLeaks returns a function, to be called once, that ends the watch and, if
// told to look, reports the goroutines that have been started since.
func watchForLeaks() (check func(look bool) error) {
	if currentBubble() != "" {
		return func(bool) error { return nil }
	}
	before := goleak.IgnoreCurrent()
	signal, ended := make(chan struct{}), make(chan struct{})
	go func() {
		markWatch(signal)
		close(ended)
	}()
	<-signal
	return func(look bool) error {
		<-signal
		<-ended
		if !look || othersAreActive() {
			return nil
		}
		return goleak.Find(before, wasmEvents())
	}
}

// markWatch shows in a dump of the goroutines for as long as a watch lasts.
func markWatch(signal chan<- struct{}) {
	signal <- struct{}{}
	signal <- struct{}{}
}

// othersAreActive reports whether a new goroutine may be that of another test system,
// or of a test that is not merely waiting for its subtests or for its turn.
func othersAreActive() bool {
	for _, stack := range stacks(true)[1:] {
		_, frames, _ := strings.Cut(stack, "\n")
		waits := func(in string) bool { return strings.HasPrefix(frames, "testing."+in+"(") }
		if strings.Contains(frames, "/actortest.markWatch(") ||
			strings.Contains(frames, "\ntesting.tRunner(") && !waits("(*T).Run") && !waits("(*T).Parallel") && !waits("tRunner.func1") {
			return true
		}
	}
	return false
}

// stacks returns the stack of the calling goroutine and then, if all is set, those
// of the others. Each begins with a line that gives its state.
func stacks(all bool) []string {
	for size := 16 << 10; ; size *= 4 {
		buffer := make([]byte, size)
		if n := runtime.Stack(buffer, all); n < size {
			return strings.Split(string(buffer[:n]), "\n\n")
		}
	}
}

// currentBubble names the caller's testing/synctest bubble, or returns "".
func currentBubble() string { return bubbleOf(stacks(false)[0]) }

func bubbleOf(stack string) string {
	state, _, _ := strings.Cut(stack, "]")
	_, bubble, _ := strings.Cut(state, ", synctest bubble ")
	bubble, _, _ = strings.Cut(bubble, " ") // profile labels may follow
	return bubble
}

// leftInBubble returns the stacks of a bubble's goroutines.
func leftInBubble(bubble string) string {
	var left []string
	for _, stack := range stacks(true) {
		if bubbleOf(stack) == bubble {
			left = append(left, stack)
		}
	}
	return strings.Join(left, "\n\n")
}
