//go:build unix

package cluster_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// TestChaosOfTransfersAndAlarms moves money by outboxes and alarms, while nodes are killed, paused
// and leave, and one of three servers is killed or paused. At last every node is killed, and stays
// down while alarms fall due. From then on the test only looks at the store, where the books must
// come to balance.
//
// By default each harm is done once. CUBBY_CHAOS and CUBBY_SEED work as for TestChaos.
func TestChaosOfTransfersAndAlarms(t *testing.T) {
	t.Parallel()
	var length time.Duration
	if text := os.Getenv("CUBBY_CHAOS"); text != "" {
		length = must(time.ParseDuration(text))
	}
	s := startStorm(t)
	stopTellers := s.startTellers()
	s.progress()

	toServers := []harm{{"killed", s.killServer}, {"paused", s.pauseServer}, {"spared", func() func() { return func() {} }}}
	toNodes := []harm{{"is killed", s.killNode}, {"is paused", s.pauseNode}, {"leaves", s.retireNode}}
	for began, more := time.Now(), true; more; more = time.Since(began) < length {
		for i, j := range s.random.Perm(len(toNodes)) {
			// A short harm loses messages, a longer one leases, and the longest a bucket's leader too.
			lasts := time.Duration(s.random.Int64N(int64(3 * shortLease)))
			if length == 0 {
				lasts /= 3
			}
			t.Logf("%v: for %v, a server is %s and a node %s", time.Since(began).Round(time.Second), lasts.Round(time.Millisecond), toServers[i].name, toNodes[j].name)
			mendServer := toServers[i].do()
			mendNode := toNodes[j].do()
			<-within(t, lasts).Done()
			mendServer()
			mendNode()
			s.progress()
		}
	}

	s.blackOut(stopTellers)
	books := s.awaitRest()
	faults, counts := audit(s.orders, books)
	t.Logf("%d orders, %d purses: %v", len(s.orders), len(books), counts)
	if len(faults) > 0 {
		t.Fatalf("%d faults:\n%s", len(faults), strings.Join(faults[:min(len(faults), 20)], "\n"))
	}
	for _, what := range []string{"got", "opposed pairs", "rang", "replaced", "cancelled"} {
		if counts[what] == 0 {
			t.Errorf("the run had nothing of this: %s", what)
		}
	}
}

// A harm lasts until the function that do returns is called.
type harm struct {
	name string
	do   func() (mend func())
}

// A storm is three servers, three nodes that serve purses, and the orders given to those.
type storm struct {
	t         *testing.T
	seed      uint64
	random    *rand.Rand // for the test's own goroutine
	servers   map[string]*serverProcess
	addresses string
	client    *peer
	nodes     [3]*process
	started   int

	lastID, answered atomic.Int64
	mu               sync.Mutex
	orders           map[int]placed
}

func startStorm(t *testing.T) *storm {
	s := &storm{t: t, seed: seed(t), orders: map[int]placed{}}
	s.random = rand.New(rand.NewPCG(s.seed, 0))
	s.servers, s.addresses = startThreeServers(t)
	s.client = join(t, s.addresses, shortLease, cluster.WithReplicas(3))
	s.startNodes(0, 1, 2)
	return s
}

func (s *storm) startNodes(places ...int) {
	for _, i := range places {
		s.started++
		s.nodes[i] = startProcess(s.t, "purses", s.addresses, fmt.Sprint("node", s.started))
	}
	for _, i := range places {
		s.nodes[i].await(s.t, "ready")
	}
}

func (s *storm) killNode() func() {
	i := s.random.IntN(len(s.nodes))
	s.nodes[i].kill()
	return func() { s.startNodes(i) }
}

// pauseNode ends only when the node's keys have moved, so that it wakes up as a deposed owner.
func (s *storm) pauseNode() func() {
	resume := s.pause(s.nodes[s.random.IntN(len(s.nodes))])
	return func() { s.progress(); resume() }
}

func (s *storm) retireNode() func() {
	i := s.random.IntN(len(s.nodes))
	fmt.Fprintln(s.nodes[i].input, "leave") // which may have to wait for a server
	return func() { s.nodes[i].leave(s.t); s.startNodes(i) }
}

func (s *storm) pause(p *process) (resume func()) {
	ok(s.t, p.Signal(syscall.SIGSTOP))
	return func() { ok(s.t, p.Signal(syscall.SIGCONT)) }
}

func (s *storm) killServer() func() {
	victim := s.pickServer()
	victim.crash()
	return func() { victim.start(s.t) }
}

func (s *storm) pauseServer() func() { return s.pause(s.pickServer().process) }

// pickServer waits until the servers have recovered, since three bear the loss of only one.
// It mostly picks a leader.
func (s *storm) pickServer() *serverProcess {
	var state, leases string
	eventually(s.t, "the servers have recovered", func() bool {
		state, leases = leader(s.t, s.client, "state"), leader(s.t, s.client, "leases")
		return state != "" && leases != ""
	})
	return s.servers[[]string{state, state, state, leases, "s1", "s2", "s3"}[s.random.IntN(7)]]
}

func (s *storm) place(key string, o order) error {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	_, err := purses(s.client.Node).Ask(ctx, key, o)
	if err == nil || o.Spoilt && errors.Is(err, errSpoilt) {
		s.answered.Add(1)
	} else if !errors.Is(err, cluster.ErrInDoubt) && !errors.Is(err, actor.ErrFull) && s.t.Context().Err() == nil {
		s.t.Errorf("%s: %+v: %v", key, o, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.orders[o.ID] = placed{o, key, err}
	return err
}

// insist places an order until it is acknowledged, each time as a new one.
func (s *storm) insist(key string, o order) {
	var err error
	for range 5 {
		o.ID = s.newID()
		if err = s.place(key, o); err == nil {
			return
		}
	}
	s.t.Errorf("%s: %+v: %v", key, o, err)
}

func (s *storm) newID() int { return int(s.lastID.Add(1)) }

const tellerCount = 8

func (s *storm) startTellers() (stop func()) {
	var wg sync.WaitGroup
	done := make(chan struct{})
	for range tellerCount {
		wg.Go(func() {
			pace := time.NewTicker(100 * time.Millisecond)
			defer pace.Stop()
			for {
				_ = s.place(randomOrder(s.seed, s.newID())) // the audit judges it
				select {
				case <-pace.C:
				case <-done:
					return
				}
			}
		})
	}
	stop = sync.OnceFunc(func() { close(done); wg.Wait() })
	s.t.Cleanup(stop)
	return stop
}

// randomOrder uses a few purses, which change as the ids rise. So at any moment some are asked for
// the last time, and no later ask makes up for a wake-up that is lost.
func randomOrder(seed uint64, id int) (key string, o order) {
	const window, ordersPerPurse, ordersPerHub = 4, 5, 1500
	random := rand.New(rand.NewPCG(seed, uint64(id)))
	near := func() string { return fmt.Sprint("p", id/ordersPerPurse+random.IntN(window)) }
	after := func(limit time.Duration) int64 { return time.Now().UnixMicro() + random.Int64N(limit.Microseconds()) }

	o = order{ID: id, Amount: 1 + random.Int64N(1000), Spoilt: random.IntN(10) == 0}
	for range 1 + random.IntN(3) {
		o.Route = append(o.Route, near())
	}
	if random.IntN(3) == 0 { // in a long run a hub has so many senders that it must forget some
		o.Route[len(o.Route)-1] = fmt.Sprint("hub", id/ordersPerHub)
	}
	if random.IntN(10) == 0 {
		o.Closed = after(time.Second)
	}
	if n := random.IntN(10); n < 4 {
		if o.Alarm = fmt.Sprint("alarm", random.IntN(2)); n > 0 {
			o.Due = after(shortLease)
		}
	}
	return near(), o
}

// progress waits for so many answers that no teller is likely to be stuck on a key that has yet to move.
func (s *storm) progress() {
	s.t.Helper()
	goal := s.answered.Load() + 6*tellerCount
	eventually(s.t, "orders are answered", func() bool { return s.answered.Load() >= goal })
}

// blackOut kills all the nodes while they have alarms to ring and messages to deliver, and starts
// others when those are overdue. On a slow machine it takes several tries to be in time.
func (s *storm) blackOut(stopTellers func()) {
	stopTellers()
	for lead := shortLease / 2; ; lead *= 2 {
		due := time.Now().Add(lead)
		name := func(what string) string { return fmt.Sprint(what, lead.Milliseconds()) }
		a, b, at := name("a"), name("b"), due.UnixMicro()
		var wg sync.WaitGroup
		for key, orders := range map[string][]order{
			a:                 {{Circle: at}},
			b:                 {{Circle: at, Route: []string{a}}},
			name("plain"):     {{Alarm: "x", Due: at}},
			name("advanced"):  {{Alarm: "x", Due: due.Add(time.Hour).UnixMicro()}, {Alarm: "x", Due: at}},
			name("put-off"):   {{Alarm: "x", Due: at}, {Alarm: "x", Due: at + 1e6}},
			name("cancelled"): {{Alarm: "x", Due: at}, {Alarm: "x"}},
		} {
			wg.Go(func() {
				for _, o := range orders {
					if o.Amount = 7; o.Route == nil {
						o.Route = []string{b}
					}
					s.insist(key, o)
				}
			})
		}
		wg.Wait()
		for _, node := range s.nodes {
			node.kill()
		}
		inTime := time.Now().Before(due)
		s.t.Logf("every node is killed, %v before alarms are due", time.Until(due).Round(time.Millisecond))
		<-within(s.t, time.Until(due)+time.Second).Done()
		if inTime {
			eventually(s.t, "the store shows the work that is left", func() bool {
				found := s.snapshot()
				return len(found[a].Outbox)+len(found[b].Outbox) > 0 && len(found[name("plain")].Alarms) == 1
			})
		}
		if s.startNodes(0, 1, 2); inTime {
			return
		}
	}
}

// awaitRest returns the purses once no record has a message or an alarm.
func (s *storm) awaitRest() map[string]purse {
	var waiting []string
	defer func() {
		if len(waiting) > 0 {
			s.t.Logf("still waiting:\n%s", strings.Join(waiting[:min(len(waiting), 20)], "\n"))
		}
	}()
	var found map[string]storedRecord
	eventually(s.t, "every message is delivered and every alarm has rung", func() bool {
		// Records are read one by one, so work could slip from one that is yet to be read to one
		// that has been. It has not if a second reading finds the same.
		before := found
		found, waiting = s.snapshot(), nil
		same := len(found) > 0 && len(found) == len(before)
		for key, r := range found {
			if same = same && r.revision == before[key].revision; len(r.Outbox)+len(r.Alarms) > 0 {
				waiting = append(waiting, fmt.Sprintf("%s has %d messages and %d alarms, and is to be woken at %d", key, len(r.Outbox), len(r.Alarms), r.Wake))
			}
		}
		if slices.Sort(waiting); len(waiting) > 0 {
			<-within(s.t, 250*time.Millisecond).Done() // reading them all is costly
		}
		return same && len(waiting) == 0
	})
	books := map[string]purse{}
	for key, r := range found {
		var p purse
		if r.State != nil {
			ok(s.t, json.Unmarshal(r.State, &p))
		}
		books[key] = p
	}
	return books
}

type storedRecord struct {
	format.Record
	revision uint64
}

// snapshot reads the purses' records, which starts no actor. It returns nil if the servers do not answer.
func (s *storm) snapshot() map[string]storedRecord {
	const prefix = "$KV.cubby_test_state.purse."
	state, err := must(jetstream.New(s.client.conn)).Stream(within(s.t, 5*time.Second), "KV_cubby_test_state")
	if err != nil {
		return nil
	}
	keys, err := state.Info(within(s.t, 5*time.Second), jetstream.WithSubjectFilter(prefix+">"))
	if err != nil {
		return nil
	}
	state.CachedInfo().Config.AllowDirect = false // so that the leader answers, and not a replica that is behind
	found := map[string]storedRecord{}
	for subject := range keys.State.Subjects {
		m, err := state.GetLastMsgForSubject(within(s.t, 5*time.Second), subject)
		if err != nil {
			return nil
		}
		found[strings.TrimPrefix(subject, prefix)] = storedRecord{must(format.Parse(m.Data)), m.Sequence}
	}
	return found
}
