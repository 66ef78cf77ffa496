package cluster

import (
	"errors"
	"fmt"

	"github.com/cubby-go/cubby/actor"
)

// Test for these errors, and those of package actor, with [errors.Is]. Their texts never
// change, since that is how nodes know each other's.
var (
	// ErrInDoubt reports that a request may have taken effect, or may yet.
	ErrInDoubt = errors.New("cluster: outcome unknown")
	// ErrWrongType reports that the two sides disagree about the types or the codec,
	// or that bytes could not be decoded.
	ErrWrongType = errors.New("cluster: wrong type")
	// ErrTooLarge reports a message, answer or state over the limit, which it names.
	ErrTooLarge = errors.New("cluster: too large")
	// ErrFormat reports a namespace, a stored value or an answer that this node cannot
	// read, such as one of a later release. What is stored is left alone.
	ErrFormat = errors.New("cluster: unknown format")
	// ErrLost reports that a node has not renewed its lease in time.
	ErrLost = errors.New("cluster: lease lost")
	// ErrLeft reports that a node has left. It wraps [actor.ErrStopped].
	ErrLeft = fmt.Errorf("%w: the node has left the cluster", actor.ErrStopped)
)

var errNilContext = errors.New("cluster: nil context")

func inDoubt(err error) error { return fmt.Errorf("%w: %w", ErrInDoubt, err) }
