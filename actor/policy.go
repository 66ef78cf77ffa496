package actor

import (
	"cmp"
	"fmt"
	"math"
	"time"
)

// A RestartPolicy says what happens when an actor fails. Its zero value never
// restarts.
type RestartPolicy struct {
	// Max is how many restarts may fall within a span of Within, or within the
	// actor's whole life if Within is 0. One more failure ends the actor.
	// If a handler returns the error of [Context.Request] because its caller has
	// left, the restart does not count, though a Max of 0 still allows none.
	Max    int
	Within time.Duration

	// The delay before a restart is MinBackoff, doubled for each earlier restart
	// that still counts against Max, plus up to half as much again at random. It
	// is at most MaxBackoff, unless that is 0. Stop cuts the delay short.
	MinBackoff, MaxBackoff time.Duration

	// Decide chooses the answer to each failure. If it is nil, or panics, the
	// answer is Restart. The actor waits for it, and calls for different actors
	// may overlap.
	Decide func(error) Directive
}

// DefaultRestart returns the policy of an actor spawned without [WithRestart]:
// at most 10 restarts a minute, after delays that grow from 5 ms to 1 s.
func DefaultRestart() RestartPolicy {
	return RestartPolicy{Max: 10, Within: time.Minute, MinBackoff: 5 * time.Millisecond, MaxBackoff: time.Second}
}

// Forever returns the policy with no limit on restarts, so that the actor outlasts an outage
// of what it depends on. The delays still grow, and fall back as restarts leave the window,
// which becomes a minute if there was none.
func (r RestartPolicy) Forever() RestartPolicy {
	r.Max, r.Within = math.MaxInt, cmp.Or(r.Within, time.Minute)
	return r
}

// ResumeOnError returns the policy with [Resume] as the answer to an error that a handler
// returns, even the [PanicError] of an actor that it has called. Its own panic, a child's
// escalation, and a child's panic that OnChildFailure returns are decided as before.
func (r RestartPolicy) ResumeOnError() RestartPolicy {
	otherwise := r.Decide
	r.Decide = func(err error) Directive {
		switch _, escalated := err.(*escalation); { //nolint:errorlint // what the error is, not what caused it
		case !isPanic(err) && !escalated:
			return Resume
		case otherwise != nil:
			return otherwise(err)
		}
		return Restart
	}
	return r
}

// A Directive is an answer to a failure. In every case the message that failed
// is not retried.
type Directive int

// The directives.
const (
	Restart  Directive = iota // with fresh state, or Stop if over the limit
	Resume                    // with the same state; after a failed OnStart, Restart
	Stop                      // end the actor; its waiting messages become dead letters
	Escalate                  // Stop, and fail the parent with the error
)

// String returns the directive's name in lower case.
func (d Directive) String() string {
	if d < Restart || d > Escalate {
		return fmt.Sprintf("Directive(%d)", int(d))
	}
	return [...]string{"restart", "resume", "stop", "escalate"}[d]
}

// A Strategy says which of a parent's children restart when one of them does.
// The others' contexts are cancelled, their children killed and their mailboxes
// kept. Once all are down and the backoff has passed, they start one by one in spawn
// order. Only the child that failed counts the restart against its limit.
type Strategy int

// The strategies. The default is OneForOne.
const (
	OneForOne  Strategy = iota // only the child that failed
	AllForOne                  // all the children
	RestForOne                 // that child and those spawned after it
)

func (r *RestartPolicy) validate() error {
	switch {
	case r.Max < 0:
		return fmt.Errorf("actor: RestartPolicy: negative Max %d", r.Max)
	case r.Within < 0:
		return fmt.Errorf("actor: RestartPolicy: negative Within %v", r.Within)
	case r.MinBackoff < 0:
		return fmt.Errorf("actor: RestartPolicy: negative MinBackoff %v", r.MinBackoff)
	case r.MaxBackoff < 0:
		return fmt.Errorf("actor: RestartPolicy: negative MaxBackoff %v", r.MaxBackoff)
	case r.MaxBackoff != 0 && r.MaxBackoff < r.MinBackoff:
		return fmt.Errorf("actor: RestartPolicy: MaxBackoff %v is below MinBackoff %v", r.MaxBackoff, r.MinBackoff)
	}
	return nil
}

// backoff returns the delay before a restart that follows earlier ones. jitter returns a
// duration below its argument.
func (r *RestartPolicy) backoff(earlier int, jitter func(time.Duration) time.Duration) time.Duration {
	limit := r.MaxBackoff
	if limit == 0 {
		limit = math.MaxInt64
	}
	if r.MinBackoff > limit>>min(earlier, 63) {
		return limit
	}
	delay := r.MinBackoff << earlier
	if spread := min(delay/2, limit-delay); spread > 0 {
		delay += jitter(spread)
	}
	return delay
}

// A restartHistory counts the restarts within a window, or all if that is 0.
type restartHistory struct {
	total  int
	recent []time.Time
}

func (h *restartHistory) count(window time.Duration) int {
	if window == 0 {
		return h.total
	}
	for len(h.recent) > 0 && time.Since(h.recent[0]) >= window {
		h.recent = h.recent[1:]
	}
	return len(h.recent)
}

func (h *restartHistory) add(window time.Duration) {
	if window == 0 {
		h.total++
	} else {
		h.recent = append(h.recent, time.Now())
	}
}
