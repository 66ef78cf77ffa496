package actor

import (
	"errors"
	"runtime/debug"

	"github.com/cubby-go/cubby/internal/contain"
)

var errGoexit = errors.New("runtime.Goexit was called")

// A PanicError is what a panic or runtime.Goexit in an actor or producer becomes.
type PanicError struct {
	Value any    // what was passed to panic
	Stack string // of the goroutine that panicked

	origin panicOrigin
}

type panicOrigin uint8

const (
	recoveredByUser panicOrigin = iota
	caught                      // by the runtime
	anothers                    // and returned by a handler that was told of it: see markAnothers
)

// Error returns the value and the stack.
func (e *PanicError) Error() string { return "panic: " + contain.Text(e.Value) + "\n\n" + e.Stack }

// Unwrap returns the value if it is an error.
func (e *PanicError) Unwrap() error {
	err, _ := e.Value.(error)
	return err
}

// crash describes a function that did not return, given what recover returned.
func crash(recovered any) error {
	if recovered == nil {
		recovered = errGoexit
	}
	return &PanicError{Value: recovered, Stack: string(debug.Stack()), origin: caught}
}

// guard calls f and then done with its outcome, however f ends. A panic stops
// here; runtime.Goexit cannot be stopped, and goes on after done.
func guard(f func() error, done func(error)) {
	var err error
	returned := false
	defer func() {
		if !returned {
			err = crash(recover())
		}
		done(err)
	}()
	err = f()
	returned = true
}

// isolated returns the outcome of f, which runs on a goroutine of its own so
// that not even runtime.Goexit reaches the caller.
func isolated(f func() error) error {
	outcome := make(chan error, 1)
	go guard(f, func(err error) { outcome <- err })
	return <-outcome
}

// isPanic reports whether err is a crash itself, and not news of another's.
func isPanic(err error) bool {
	crashed, ok := err.(*PanicError) //nolint:errorlint // see above
	return ok && (crashed == nil || crashed.origin != anothers)
}

// markAnothers is for an error that users' code has returned. If that is a crash, it was another's, and
// the result is a copy that isPanic can tell from one of its own.
func markAnothers(err error) error {
	crashed, ok := err.(*PanicError) //nolint:errorlint // as in isPanic
	if !ok || crashed == nil || crashed.origin != caught {
		return err
	}
	return &PanicError{crashed.Value, crashed.Stack, anothers}
}

// wrapsRecovered reports whether err wraps a PanicError that users' code has made of its own
// panic, as far as its methods will say.
func wrapsRecovered(err error) bool {
	return contain.Value(func() bool {
		crashed, ok := errors.AsType[*PanicError](err)
		return ok && crashed.origin == recoveredByUser
	}, false)
}
