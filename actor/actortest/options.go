package actortest

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/internal/contain"
)

// An Option configures [NewSystem] or [Simulate]. A bad argument fails the test.
type Option func(*config) error

type config struct {
	system   []actor.SystemOption
	allowed  []func(actor.Failure) bool
	timeout  time.Duration
	seeds    uint64
	maxTurns int

	simulated bool
}

func (c config) with(t testing.TB, opts []Option) *config {
	t.Helper()
	for _, opt := range opts {
		if opt == nil {
			t.Fatal("actortest: nil Option")
		} else if err := opt(&c); err != nil {
			t.Fatalf("actortest: %v", err)
		}
	}
	return &c
}

// WithSystemOptions passes options on to [actor.NewSystem].
func WithSystemOptions(opts ...actor.SystemOption) Option {
	return func(c *config) error {
		c.system = append(c.system, opts...)
		return nil
	}
}

// AllowFailure lets actors fail with an error that matches target, as in
// [errors.Is], without failing the test.
func AllowFailure(target error) Option {
	if target == nil {
		return func(*config) error { return errors.New("AllowFailure needs an error, not nil") }
	}
	return AllowFailureFunc(matching(target))
}

// matching takes an error whose methods crash for no match, so that another option may allow it.
func matching(target error) func(actor.Failure) bool {
	return func(f actor.Failure) bool {
		return contain.Value(func() bool { return errors.Is(f.Err, target) }, false)
	}
}

// AllowFailureFunc is [AllowFailure] for the failures that allow accepts. Calls of
// allow may overlap.
func AllowFailureFunc(allow func(actor.Failure) bool) Option {
	return func(c *config) error {
		if allow == nil {
			return errors.New("AllowFailureFunc needs a function, not nil")
		}
		c.allowed = append(c.allowed, allow)
		return nil
	}
}

// WithTimeout sets how long the shutdown at the end of a test may take, by default
// 10 seconds. In a simulation it also bounds the test itself, and the default is 24
// hours of virtual time.
func WithTimeout(d time.Duration) Option {
	return func(c *config) error {
		if c.timeout = d; d <= 0 {
			return fmt.Errorf("WithTimeout(%v): the duration must be positive", d)
		}
		return nil
	}
}

// WithSeeds makes [Simulate] try the seeds from 1 to n. The default is 100.
func WithSeeds(n int) Option {
	return simulationCount("WithSeeds", n, func(c *config) { c.seeds = uint64(n) })
}

// WithMaxTurns sets after how many turns [Simulate] takes a run for a livelock. The
// default is 200,000.
func WithMaxTurns(n int) Option {
	return simulationCount("WithMaxTurns", n, func(c *config) { c.maxTurns = n })
}

func simulationCount(option string, n int, set func(*config)) Option {
	return func(c *config) error {
		switch {
		case !c.simulated:
			return fmt.Errorf("%s applies only to Simulate", option)
		case n <= 0:
			return fmt.Errorf("%s(%d): the count must be positive", option, n)
		}
		set(c)
		return nil
	}
}
