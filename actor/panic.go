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
}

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
	return &PanicError{Value: recovered, Stack: string(debug.Stack())}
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
	_, panicked := err.(*PanicError) //nolint:errorlint // see above
	return panicked
}

// wrapsPanic reports whether err is or wraps a PanicError, as far as its methods will say.
func wrapsPanic(err error) bool {
	return isPanic(err) || contain.Value(func() bool { return errors.As(err, new(*PanicError)) }, false)
}
