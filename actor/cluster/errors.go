package cluster

import (
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/cubby-go/cubby/actor"
)

// Test for these errors, and those of package actor, with [errors.Is].
var (
	// ErrInDoubt reports that a request may have taken effect, or may yet.
	ErrInDoubt = errors.New("cluster: outcome unknown")
	// ErrWrongType reports that the two sides disagree about the types or the codec,
	// or that bytes could not be decoded.
	ErrWrongType = errors.New("cluster: wrong type")
	// ErrTooLarge reports a message, answer or state over the limit, which it names.
	ErrTooLarge = errors.New("cluster: too large")
	// ErrFormat reports a stored record that this node cannot read, and leaves alone.
	ErrFormat = errors.New("cluster: unreadable record")
	// ErrLost reports that a node has not renewed its lease in time.
	ErrLost = errors.New("cluster: lease lost")
	// ErrLeft reports that a node has left. It wraps [actor.ErrStopped].
	ErrLeft = fmt.Errorf("%w: the node has left the cluster", actor.ErrStopped)
)

var errNilContext = errors.New("cluster: nil context")

// The bounds on a remoteError, so that one always fits in a message and a record.
const (
	maxErrorText   = 512
	maxWrapped     = 8
	maxWrappedText = 128
)

// A remoteError is an error as it travels and is stored. Identity cannot cross the
// network, so it matches a target by text.
type remoteError struct {
	Text  string   `json:"text"`
	Wraps []string `json:"wraps,omitempty"`
}

func (e *remoteError) Error() string { return e.Text }

func (e *remoteError) Is(target error) bool {
	text := target.Error()
	return text == e.Text || slices.Contains(e.Wraps, text)
}

// portable returns err in the form that travels, or nil for nil.
func portable(err error) *remoteError {
	if err == nil {
		return nil
	}
	// Error and Unwrap are the user's code, and mostly panic on a nil pointer.
	e := &remoteError{Text: fmt.Sprintf("cluster: an error of type %T whose Error method panics", err)}
	_ = contain(func() error {
		text, _, _ := strings.Cut(err.Error(), "\n\ngoroutine ") // a panic's stack stays in the local log
		e.Text = strings.ToValidUTF8(text[:min(len(text), maxErrorText)], "?")
		e.collect(err)
		return nil
	})
	return e
}

// collect notes the texts in err's tree, innermost first, since sentinels are there.
func (e *remoteError) collect(err error) {
	switch err := err.(type) { //nolint:errorlint // this is the walk of the tree
	case nil:
		return
	case *remoteError:
		for _, text := range err.Wraps {
			e.note(text)
		}
	case interface{ Unwrap() error }:
		e.collect(err.Unwrap())
	case interface{ Unwrap() []error }:
		for _, inner := range err.Unwrap() {
			e.collect(inner)
		}
	}
	e.note(err.Error())
}

func (e *remoteError) note(text string) {
	if len(e.Wraps) < maxWrapped && len(text) <= maxWrappedText && text != e.Text && !slices.Contains(e.Wraps, text) {
		e.Wraps = append(e.Wraps, text)
	}
}

// orNil keeps a nil pointer from becoming a non-nil error.
func (e *remoteError) orNil() error {
	if e == nil {
		return nil
	}
	return e
}

// guard calls f and then done with its outcome, however f ends. A panic stops here;
// runtime.Goexit goes on after done.
func guard(f func() error, done func(err error, crashed bool)) {
	var err error
	crashed := true
	defer func() {
		if crashed {
			v := recover()
			if v == nil {
				v = "runtime.Goexit was called"
			}
			err = &actor.PanicError{Value: v, Stack: string(debug.Stack())}
		}
		done(err, crashed)
	}()
	err = f()
	crashed = false
}

// contain returns the error or the panic of f, which calls the user's code.
func contain(f func() error) (err error) {
	guard(f, func(outcome error, _ bool) { err = outcome })
	return err
}

func inDoubt(err error) error { return fmt.Errorf("%w: %w", ErrInDoubt, err) }
