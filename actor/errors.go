package actor

import (
	"errors"
	"strings"

	"github.com/cubby-go/cubby/internal/contain"
	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
)

// Test for these errors with [errors.Is]. Their texts never change, since a cluster
// sends and stores them.
var (
	// ErrStopped reports that an actor, or the system, takes no more work. If a failure
	// has ended the actor, the error that wraps it names both.
	ErrStopped = supervise.ErrStopped
	// ErrKilled reports that an actor was killed. It wraps [ErrStopped].
	ErrKilled = supervise.ErrKilled
	// ErrFull reports that a mailbox or stash has no room.
	ErrFull = errors.New("actor: mailbox full")
	// ErrDeadlock reports that a call would wait for its own caller.
	ErrDeadlock = waits.ErrDeadlock
	// ErrNameTaken reports that a live actor already has the name.
	ErrNameTaken = errors.New("actor: name taken")
	// ErrNotFound reports that no live actor has the name.
	ErrNotFound = errors.New("actor: not found")
)

var (
	errNilContext     = errors.New("actor: nil context")
	errOutsideHandler = errors.New("called outside the actor's handlers")
	errRestarted      = errors.New("actor: restarted")
)

// stoppedBy returns an error that is both ErrStopped and cause, if there is one.
func stoppedBy(cause error) error {
	switch cause {
	case nil:
		return ErrStopped
	case ErrStopped, ErrKilled: //nolint:errorlint // a user's Unwrap may panic, as a nil pointer's does
		return cause
	}
	return causedBy(ErrStopped, ErrStopped.Error(), cause)
}

func restartedBy(cause error) error { return causedBy(errRestarted, errRestarted.Error(), cause) }

// A consequence is an error that follows from another. Its text is bounded, since it may
// fail the actor that gets it, and so on through any number.
type consequence struct {
	text  string
	wraps []error
}

func (e *consequence) Error() string   { return e.text }
func (e *consequence) Unwrap() []error { return e.wraps }

func causedBy(kind error, prefix string, cause error) error {
	return &consequence{prefix + ": " + abridged(cause, 4096), []error{kind, cause}}
}

// abridged returns the two ends of an error's text: what happened last, and what began it.
func abridged(err error, limit int) string {
	text := contain.Text(err)
	if len(text) > limit {
		text = strings.ToValidUTF8(text[:limit/2]+" … "+text[len(text)-limit/2:], "")
	}
	return text
}

// An escalation is a child's failure as its parent gets it.
type escalation struct {
	text  string
	cause error
}

func escalationOf(child string, cause error) error {
	return &escalation{"child " + child + " failed: " + abridged(cause, 4096), cause}
}

func (e *escalation) Error() string { return e.text }
func (e *escalation) Unwrap() error { return e.cause }
