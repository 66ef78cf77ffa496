package actor_test

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/actor"
)

// TestChaos runs random work and faults over a tree of actors, in rounds that
// alternate between real and virtual time. CUBBY_CHAOS sets how long, as in
//
//	CUBBY_CHAOS=10m go test -race -timeout 0 -run Chaos ./actor
//
// CUBBY_SEED sets the first round's seed. That fixes the tree and what each driver
// tries, but not how the goroutines interleave.
func TestChaos(t *testing.T) {
	const leastRounds = 6
	seed, length := rand.Uint64(), time.Duration(0)
	var badSeed, badLength error
	if text := os.Getenv("CUBBY_SEED"); text != "" {
		seed, badSeed = strconv.ParseUint(text, 10, 64)
	}
	if text := os.Getenv("CUBBY_CHAOS"); text != "" {
		length, badLength = time.ParseDuration(text)
	}
	if err := errors.Join(badSeed, badLength); err != nil {
		t.Fatal(err)
	}
	t.Logf("CUBBY_SEED=%d", seed)

	var total chaosTotals
	rounds := 0
	for began := time.Now(); rounds < leastRounds || time.Since(began) < length; rounds, seed = rounds+1, seed+1 {
		before := goleak.IgnoreCurrent()
		play := func(t *testing.T) { newChaos(t, seed, &total).play() }
		if seed%2 == 0 {
			play(t)
		} else {
			synctest.Test(t, play)
		}
		if goleak.VerifyNone(t, before, hostEvents()); t.Failed() {
			t.FailNow()
		}
	}
	t.Logf("%d rounds: %d handled, %d dead letters, %d answers, %d deadlocks, %d failures", rounds,
		total.handled.Load(), total.dead.Load(), total.answers.Load(), total.deadlocks.Load(), total.failures.Load())
	t.Logf("%d calls ran and %d did not; %d requests were shed", total.calls.Load(), total.callsNotRun.Load(), total.shed.Load())
	t.Logf("%d drains, %d values published, %d dropped by windows", total.drains.Load(), total.published.Load(), total.dropped.Load())
	if total.handled.Load() == 0 || total.dead.Load() == 0 || total.answers.Load() == 0 || total.failures.Load() == 0 ||
		total.calls.Load() == 0 || total.callsNotRun.Load() == 0 || total.published.Load() == 0 || total.dropped.Load() == 0 {
		t.Error("the rounds were too tame to show anything")
	}
}

type chaosTotals struct {
	handled, dead, answers, deadlocks, failures atomic.Int64
	calls, callsNotRun, shed                    atomic.Int64
	drains, published, dropped                  atomic.Int64
}

// A chaos is one round.
type chaos struct {
	*testing.T
	total *chaosTotals
	seed  uint64
	sys   *actor.System

	tree    [treeSize]position
	seats   sync.Map // an actor's Ref, or a keyed actor's key, to its *seat
	parcels record[*parcel]
	feeds   record[*feed]
	starts  atomic.Int64 // attempts
	alive   atomic.Int64 // instances that have started and not stopped
	topic   actor.Topic[*edition]

	draining atomic.Bool  // keeps an instance that a backoff's end starts from making new work
	meddling atomic.Int64 // handlers and tasks that may yet send
	drained  []*parcel    // those that a drain has checked
}

func newChaos(t *testing.T, seed uint64, total *chaosTotals) *chaos {
	k := &chaos{T: t, seed: seed, total: total}
	k.sys = actor.NewSystem(
		actor.WithLogger(slog.New(slog.DiscardHandler)),
		actor.WithFailures(k.failed),
		actor.WithDeadLetters(k.deadLetter),
	)
	k.plant(rand.New(rand.NewPCG(seed, 0)))
	return k
}

func (k *chaos) play() {
	defer func() {
		if k.Failed() {
			k.Logf("the round that failed has CUBBY_SEED=%d", k.seed)
		}
	}()
	over := make(chan struct{})
	go func() { defer close(over); k.driveAndShutDown() }()
	select {
	case <-over:
		k.audit()
		for _, st := range k.sys.Stats().Types {
			k.total.shed.Add(int64(st.Shed))
		}
	case <-time.After(time.Minute):
		for _, info := range k.sys.Snapshot().Tree {
			k.Logf("%+v", info)
		}
		k.Fatal("an ask, a send, a drain or the shutdown hangs")
	}
}

// The drivers pause for a few drains. The system shuts down as soon as half of them are done,
// under the others.
func (k *chaos) driveAndShutDown() {
	const drivers, steps, drains, drainEvery = 6, 1500, 8, 125
	intervals := newIntervals(drains, drivers)
	for i := range roots {
		k.respawn(k.sys, i)
	}
	finished := make(chan bool, drivers)
	for id := range uint64(drivers) {
		d := &driver{chaos: k, dice: rand.New(rand.NewPCG(k.seed, 1+id)), feeds: map[*address]*feed{}}
		drive := func(ctx context.Context) error {
			for step := 1; step <= steps; step++ {
				if d.step(ctx); step%drainEvery == 0 && step <= drains*drainEvery {
					intervals[step/drainEvery-1].join()
				}
			}
			finished <- true
			return nil
		}
		if id == 0 {
			k.sys.Producers(context.Background()).Go(drive)
		} else {
			go drive(context.Background()) //nolint:errcheck // always nil
		}
	}
	for i := range intervals {
		k.drainAt(&intervals[i])
	}
	for done := range drivers {
		if done == drivers/2 {
			k.shutDown()
		}
		<-finished
	}
}

func (k *chaos) shutDown() {
	switch k.seed % 3 {
	case 0:
		expired, cancel := context.WithCancel(context.Background())
		cancel()
		_ = k.sys.Shutdown(expired) // kills whatever is left
	case 1:
		soon, cancel := context.WithTimeout(context.Background(), 20*time.Microsecond<<(k.seed/3%8))
		defer cancel()
		k.allow(k.sys.Shutdown(soon), context.DeadlineExceeded) // hurries, and then kills
	}
	if err := k.sys.Shutdown(context.Background()); err != nil {
		k.Error(err)
	}
}

// A driver is a goroutine outside the tree that works on it at random.
type driver struct {
	*chaos
	dice  *rand.Rand
	self  sender
	feeds map[*address]*feed
}

func (d *driver) step(ctx context.Context) {
	at, roll, fate := d.dice.IntN(treeSize), d.dice.IntN(1000), d.dice.Uint64()
	to := d.tree[at].address.Load()
	if to == nil || to.ended() {
		d.requestRespawn(at)
		return
	}
	f := d.feedOf(to)
	next := func() *parcel { fate = fate*6364136223846793005 + 1; return d.pack(&d.self, fate, f) }
	switch {
	case roll < 350:
		p := next()
		d.posted(to.send(p), p)
	case roll < 450:
		run := []*parcel{to.stamp(next()), to.stamp(next()), to.stamp(next())}
		d.posted(to.ref.SendAll(run...), run...)
	case roll < 570:
		p := next()
		d.posted(to.sendWait(ctx, p), p)
	case roll < 600:
		soon, cancel := context.WithTimeout(ctx, 50*time.Microsecond)
		defer cancel()
		p := next()
		d.posted(to.sendWait(soon, p), p)
		d.ask(soon, to, next())
	case roll < 700:
		d.ask(ctx, to, next())
	case roll < 780:
		d.call(ctx, to, next())
	case roll < 800:
		soon, cancel := context.WithTimeout(ctx, 50*time.Microsecond)
		defer cancel()
		d.call(soon, to, next())
	case roll < 810:
		leaving, leave := context.WithCancel(ctx)
		go leave()
		d.call(leaving, to, next())
	case roll < 820:
		d.publish(fate)
	case roll < 840:
		p := to.stamp(d.pack(nil, fate, nil))
		d.posted(to.ref.SendUrgent(p), p)
	case roll < 994:
		f.write(d.chaos, roll)
	case roll < 997:
		to.pick(fate).Stop()
	default:
		to.pick(fate).Kill()
	}
}

func (d *driver) requestRespawn(at int) {
	if at < roots {
		d.respawn(d.sys, at)
	} else if parent := d.tree[parentOf(at)].address.Load(); parent != nil {
		p := d.pack(&d.self, 0, nil)
		p.deed = func(c *parcelContext) { d.respawn(c, at) }
		d.posted(parent.send(p), p)
	}
}

// feedOf returns nil for a pool or a keyed set, where several actors receive.
func (d *driver) feedOf(to *address) *feed {
	if d.feeds[to] == nil && to.single {
		d.feeds[to] = newFeed(to.ref)
		d.chaos.feeds.add(d.feeds[to])
	}
	return d.feeds[to]
}
