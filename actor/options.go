package actor

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/cubby-go/cubby/loop"
)

// An Option configures an actor, and may be used for any number of spawns. A bad
// argument makes the spawn fail.
type Option func(*config) error

func (c config) with(opts []Option) (*config, error) {
	for _, opt := range opts {
		if opt == nil {
			return nil, errors.New("actor: nil Option")
		}
		if err := opt(&c); err != nil {
			return nil, err
		}
	}
	return &c, nil
}

// WithName names the actor, for [Lookup] and for logs. A name is any non-empty
// string, and is unique in the system until its actor has ended.
func WithName(name string) Option {
	return func(c *config) error {
		if name == "" {
			return errors.New("actor: WithName needs a non-empty name")
		}
		c.name = name
		return nil
	}
}

// WithCapacity lets at most n messages wait in the mailbox, not counting the one
// being handled. 0, the default, means no limit. Slots, timers, watches and the
// results of [Context.Go] get through a full mailbox.
func WithCapacity(n int) Option {
	return func(c *config) error {
		if n < 0 {
			return fmt.Errorf("actor: WithCapacity: negative capacity %d", n)
		}
		c.capacity = n
		return nil
	}
}

// WithLoop runs the actor's code only on the goroutine that drives l, beginning
// with its constructor and OnStart in its first turn. A handler that blocks holds
// up that loop. Closing l stops the actor. Children do not inherit the loop.
// [loop.Loop.RunUntilIdle] waits for the actor's timers and tasks, but not for messages.
func WithLoop(l *loop.Loop) Option {
	return func(c *config) error {
		if l == nil {
			return errors.New("actor: WithLoop needs a loop, not nil")
		}
		c.host, c.deferStart = l, true
		return nil
	}
}

// WithRestart sets what happens when the actor fails. The default is
// [DefaultRestart]. The policy is copied, and each actor counts its own restarts.
func WithRestart(policy RestartPolicy) Option {
	return func(c *config) error {
		c.policy = &policy
		return policy.validate()
	}
}

// WithStrategy sets which of this actor's children restart when one of them does.
func WithStrategy(s Strategy) Option {
	return func(c *config) error {
		if s < OneForOne || s > RestForOne {
			return fmt.Errorf("actor: WithStrategy: unknown strategy %d", s)
		}
		c.strategy = s
		return nil
	}
}

// WithConcurrentStop has the actor's children, or the members of a pool or keyed set, stop up
// to n at a time, newest first. 0 means no limit.
//
// Without it they stop one by one, except that once half of [System.Shutdown]'s time has
// gone, the remaining members of a pool or keyed set that is stopping all stop together. With it,
// members that have been stopping for a quarter of that time then cease to count against n.
// If more get stuck after that, the rest stop together.
func WithConcurrentStop(n int) Option {
	return func(c *config) error {
		if n < 0 {
			return fmt.Errorf("actor: WithConcurrentStop: negative number %d", n)
		}
		c.stopAtOnce = cmp.Or(n, -1)
		return nil
	}
}
