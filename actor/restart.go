package actor

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

// A RestartPolicy says what happens when an actor fails. Its zero value never
// restarts.
type RestartPolicy struct {
	// Max is how many restarts may fall within a span of Within, or within the
	// actor's whole life if Within is 0. One more failure ends the actor.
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

// decide applies the actor's policy to a failure. For Restart it sets the delay.
func (p *process) decide(failure error) Directive {
	policy := DefaultRestart()
	if p.restart != nil {
		policy = *p.restart
	}
	directive := Restart
	if policy.Decide != nil {
		p.kind.sys.callHook("RestartPolicy.Decide", func() {
			d := policy.Decide(failure)
			if d < Restart || d > Escalate {
				panic(errors.New("unknown " + d.String()))
			}
			directive = d
		})
	}
	if directive == Stop || directive == Escalate || directive == Resume && p.phase.Load() == running {
		return directive
	}
	e := p.extras()
	earlier := e.history.count(policy.Within)
	if earlier >= policy.Max {
		return Stop
	}
	e.history.add(policy.Within)
	e.delay = p.backoff(&policy, earlier)
	return Restart
}

func (p *process) backoff(policy *RestartPolicy, earlier int) time.Duration {
	limit := policy.MaxBackoff
	if limit == 0 {
		limit = math.MaxInt64
	}
	if policy.MinBackoff > limit>>min(earlier, 63) {
		return limit
	}
	delay := policy.MinBackoff << earlier
	spread := min(delay/2, limit-delay)
	switch sim := p.kind.sys.simulator; {
	case spread == 0:
		return delay
	case sim != nil:
		return delay + sim.Jitter(spread)
	}
	return delay + rand.N(spread)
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
