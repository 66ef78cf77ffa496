package actor_test

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/loop"
)

// A trialMode says where an invocation gets its next action.
type trialMode int

const (
	finishing trialMode = iota // it answers and returns
	auditing                   // likewise, but it parks after ErrDeadlock
	stepping                   // it parks until the driver gives it one
	racing                     // it draws one itself
)

const trialSteps = 80

// A trial is the run of one seed.
type trial struct {
	sys    *actor.System
	loops  []*loop.Loop
	nodes  []*treeNode
	races  bool
	report func(fault, details string)
	faulty bool
	rescue context.Context // ends the waits that Kill cannot, once the trial is over

	running  sync.Map // each *invocation to its latest action
	failures atomic.Int64
	refusals atomic.Int64 // times that a pool's router got ErrDeadlock
	// A call that has failed may be with a router, whose ErrDeadlock then shows nowhere.
	hiddenRefusals atomic.Bool
	contexts       record[*queryContext]
	history        record[string]

	mu     sync.Mutex
	rng    *rand.Rand
	mode   trialMode
	draws  int // actions drawn in a race
	parked []*invocation
	counts map[string]int
}

func newTrial(seed uint64, counts map[string]int, report func(fault, details string)) *trial {
	r := &trial{races: seed%4 == 3, rng: rand.New(rand.NewPCG(seed, 0)), counts: counts, report: report}
	r.sys = actor.NewSystem(
		actor.WithLogger(slog.New(slog.DiscardHandler)),
		actor.WithFailures(func(actor.Failure) { r.failures.Add(1) }),
		actor.WithDeadLetters(r.deadLetter),
	)
	for range anyOf(r.rng, 0, 0, 0, 1, 1, 2) {
		r.loops = append(r.loops, loop.New())
	}
	r.nodes = randomTree(r.rng, len(r.loops))
	return r
}

func (r *trial) run() {
	var cancel context.CancelFunc
	r.rescue, cancel = context.WithCancel(context.Background())
	for _, l := range r.loops {
		go func() { _ = l.Run(context.Background()) }()
	}
	for _, root := range r.nodes[0].children {
		r.spawn(r.sys, root)
		synctest.Wait()
	}
	if r.races {
		r.race()
	} else {
		r.stepThrough()
	}
	// Before Shutdown, which would hide a cycle by releasing those who wait for room.
	r.expectRest()
	ctx, stop := context.WithTimeout(context.Background(), time.Hour)
	defer stop()
	if err := r.sys.Shutdown(ctx); err != nil {
		r.fault("missed cycle in Shutdown: %v", err)
	}
	cancel()
	for _, l := range r.loops {
		_ = l.Close()
	}
	_ = r.sys.Shutdown(context.Background())
}

func (r *trial) stepThrough() {
	r.enter(stepping)
	for step := 0; step < trialSteps && !r.faulty; step++ {
		before := r.interruptions()
		v, next := r.chooseStep()
		if v != nil {
			v.resume <- next
		} else {
			r.performOutside(next)
		}
		synctest.Wait()
		r.review(before, v, next)
	}
}

// chooseStep returns a parked invocation, or nil for the outside, and what it is to do.
func (r *trial) chooseStep() (v *invocation, next action) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// They park in any order, which must not change what the seed does.
	slices.SortFunc(r.parked, func(a, b *invocation) int { return cmp.Compare(a.String(), b.String()) })
	if i := slices.IndexFunc(r.parked, (*invocation).holdsUpRestart); i >= 0 && r.rng.IntN(4) == 0 {
		next = action{verb: doKill, to: endpoint{node: r.parked[i].node, ref: r.parked[i].c.Self()}}
	} else if r.rng.IntN(len(r.parked)+1) == 0 {
		next = r.chooseOutside(r.parked)
	}
	if next.verb != "" {
		r.logf("outside: %v", next)
		return nil, next
	}
	i := r.rng.IntN(len(r.parked))
	v, next = r.parked[i], r.chooseFor(r.parked[i])
	r.parked = slices.Delete(r.parked, i, i+1)
	r.logf("%v: %v", v, next)
	return v, next
}

func (r *trial) race() {
	r.enter(racing)
	for range trialSteps / 2 {
		r.mu.Lock()
		next := r.chooseOutside(nil)
		r.logf("outside: %v", next)
		r.mu.Unlock()
		r.performOutside(next)
		runtime.Gosched()
	}
	synctest.Wait()
}

func (r *trial) performOutside(next action) {
	switch next.verb {
	case doSend:
		_ = next.to.send(new(query))
	case doStop:
		next.to.whole().Stop()
	case doKill:
		next.to.whole().Kill()
	case doSpawn:
		go r.spawn(r.sys, next.to.node)
	default:
		time.Sleep(time.Second)
	}
}

// await returns the next action of v.
func (r *trial) await(v *invocation) action {
	r.mu.Lock()
	switch {
	case r.mode == stepping, r.mode == auditing && v.alarm != nil:
		r.parked = append(r.parked, v)
	case r.mode == racing && r.draws < 3*trialSteps:
		r.draws++
		next := r.chooseFor(v)
		r.logf("%v: %v", v, next)
		v.resume <- next
	default:
		v.resume <- action{verb: doReturn}
	}
	r.mu.Unlock()
	return <-v.resume
}

// enter changes the mode, and releases those who would not have parked in it.
func (r *trial) enter(mode trialMode) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.mode = mode
	r.parked = slices.DeleteFunc(r.parked, func(v *invocation) bool {
		if mode == stepping || mode == auditing && v.alarm != nil {
			return false
		}
		v.resume <- action{verb: doReturn}
		return true
	})
}

// settle lets every backoff pass.
func (*trial) settle() {
	time.Sleep(time.Minute)
	synctest.Wait()
}

func (r *trial) logf(format string, args ...any) { r.history.add(fmt.Sprintf(format, args...)) }

// fault reports the trial's first fault, with all that led to it.
func (r *trial) fault(format string, args ...any) {
	if r.faulty {
		return
	}
	r.faulty = true
	var details strings.Builder
	fmt.Fprintln(&details, "tree, in which a name extends its parent's:")
	for _, n := range r.nodes[1:] {
		fmt.Fprintln(&details, " ", n)
	}
	fmt.Fprintf(&details, "steps (racing: %t):\n  %s\nsnapshot:\n", r.races, strings.Join(r.history.take(), "\n  "))
	for _, info := range r.sys.Snapshot().Tree {
		fmt.Fprintf(&details, "  #%d %s under #%d: %s, waiting on #%d, %d in the mailbox, %d stashed\n",
			info.ID, info.Name, info.Parent, info.Status, info.WaitingOn, info.Depth, info.Stashed)
	}
	r.report(fmt.Sprintf(format, args...), details.String())
}
