package cluster_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// TestRollingUpgradeFromVersion1 follows "Moving to version 2" in docs/cluster-formats.md, with real nodes of the
// released commit. Askers of both releases keep going, and none of their asks may fail.
func TestRollingUpgradeFromVersion1(t *testing.T) {
	t.Parallel()
	f := startFleet(t, releaseOfVersion1)
	stopTraffic := f.startTraffic()
	f.check("only older nodes", 1)

	f.nodes[0].leave(t)
	f.start(0, newer)
	f.check("one has left, and a newer has started", 1)
	f.nodes[1].kill()
	f.start(1, newer)
	f.check("one was killed, and a newer has started", 1)
	fails(t, f.pay("early", "late"), cluster.ErrFormat)

	f.replace(0, older)
	f.replace(1, older)
	f.check("back, since an older node kept running", 1)

	for i := range f.nodes {
		f.replace(i, newer)
	}
	f.check("the last older node has just gone", 1)
	f.replace(2, older)
	f.check("back, within six lease times", 1)

	f.replace(2, newer)
	for i := range f.nodes {
		f.replace(i, newer)
	}
	f.check("each node has started with no older one about", 2)
	stopTraffic()
	f.comeBackTooLate()
}

// Nothing stands in the way of going back to a release that knows version 2. Payments and alarms
// cross between the releases at each stage.
func TestRollingUpgradeFromVersion2(t *testing.T) {
	t.Parallel()
	f := startFleet(t, releaseOfVersion2)
	stopTraffic := f.startTraffic()
	check := func(stage string) {
		f.check(stage, 2)
		f.payAround()
	}
	check("only older nodes")

	f.nodes[0].leave(t)
	f.start(0, newer)
	check("one has left, and a newer has started")
	f.nodes[1].kill()
	f.start(1, newer)
	check("one was killed, and a newer has started")
	f.replace(2, newer)
	check("only newer nodes")

	for i := range f.nodes {
		f.replace(i, older)
	}
	check("all the way back")
	stopTraffic()
}

// payAround has a key of each node pay a key of each node, and sees that each payment and alarm counts once.
func (f *fleet) payAround() {
	t, k := f.t, f.client.accounts()
	owned, sums := keysOn(t, k, f.labels[:]...), map[string]int64{}
	for _, label := range f.labels {
		sums[owned[label]] = read(t, k, owned[label]).Sum + 2*int64(len(f.labels))
	}
	for from := range sums {
		for to := range sums {
			must(k.Ask(soon(t), from, entry{Then: "pay " + to}))
		}
	}
	for key := range sums {
		awaitRecord(t, f.client, key, "has nothing left to do", func(r format.Record) bool { return len(r.Alarms)+len(r.Outbox) == 0 })
	}
	for key, sum := range sums {
		equal(t, f.askers[0](errand{Key: key}).Sum, sum)
	}
}

// A saver is an account that can also use what needs version 2.
type saver struct {
	*account
	node *cluster.Node
}

// Receive takes "pay <key>" to mean that the key gets 1 now, and this one 1 by an alarm.
// "close" deletes the key.
func (s saver) Receive(ctx context.Context, state *balance, e entry) (balance, error) {
	if e.Then == "close" {
		return balance{}, cluster.Delete(ctx)
	}
	if to, found := strings.CutPrefix(e.Then, "pay "); found {
		return balance{}, errors.Join(
			cluster.Keys[entry, balance](s.node, "account").Enqueue(ctx, to, entry{Add: 1}),
			cluster.SetAlarm(ctx, to, time.Now(), entry{Add: 1}))
	}
	return s.account.Receive(ctx, state, e)
}

const older, newer = "older", "newer"

// A fleet is three nodes of either release, and an asker of each.
type fleet struct {
	t                 *testing.T
	released, address string
	client            *peer
	askers            [2]runner
	nodes             [3]*process
	labels            [3]string
	started           int

	keys     []string // that have traffic
	rounds   [8]atomic.Int64
	receipts []exchange
}

func startFleet(t *testing.T, from release) *fleet {
	f := &fleet{t: t, released: from.node(t), address: startServer(t)}
	f.keys = numbered("k", len(f.rounds))
	f.client = join(t, f.address, steadyLease) // if the older nodes' leases lapsed, one that starts would write version 2
	f.launch(older, "asker")
	f.askers = [...]runner{releasedRunner(t, f.client.conn), runnerOf(t, f.client.accounts())}
	for i := range f.nodes {
		f.start(i, older)
	}
	return f
}

func (f *fleet) launch(release, label string) (p *process) {
	if release == older {
		p = startProgram(f.t, f.released, older, f.address, label)
	} else {
		p = startProcess(f.t, "savers", f.address, label)
	}
	p.await(f.t, "ready")
	return p
}

func (f *fleet) start(i int, release string) {
	f.started++
	f.labels[i] = fmt.Sprint(release, f.started)
	f.nodes[i] = f.launch(release, f.labels[i])
}

// replace starts the next node before the last one leaves.
func (f *fleet) replace(i int, release string) {
	last := f.nodes[i]
	f.start(i, release)
	f.progress()
	last.leave(f.t)
}

// pay asks a key that a newer node owns.
func (f *fleet) pay(from, to string) error {
	for i := 0; ; i++ {
		key := fmt.Sprint(from, i)
		if strings.HasPrefix(add(f.t, f.client.accounts(), key, 0).Node, newer) {
			return errOf(f.client.accounts().Ask(soon(f.t), key, entry{Then: "pay " + to}))
		}
	}
}

// startTraffic has both askers call each key at once, round after round. So a retry is never so far
// behind that its receipt has gone, and there is no excuse for doubt. stop checks the history.
func (f *fleet) startTraffic() (stop func()) {
	began, done := time.Now(), make(chan struct{})
	var wg sync.WaitGroup
	var mu sync.Mutex
	var history []porcupine.Operation
	do := func(asker int, c call) {
		op := porcupine.Operation{Input: c, Call: int64(time.Since(began))}
		v := f.askers[asker](errand{Key: c.key, Add: c.add})
		op.Return, op.Output = int64(time.Since(began)), outcome{sum: v.Sum, overdrawn: v.Is == errOverdrawn.Error()}
		if v.Error != "" && v.Is != errOverdrawn.Error() && f.t.Context().Err() == nil {
			f.t.Errorf("the %s asker's %+v: %s", []string{older, newer}[asker], c, v.Error)
		}
		mu.Lock()
		defer mu.Unlock()
		history = append(history, op)
	}
	for i, key := range f.keys {
		wg.Go(func() {
			pace := time.NewTicker(100 * time.Millisecond)
			defer pace.Stop()
			for amounts := []int64{1, 2, 0, -1 << 40, 3}; ; {
				n := int(f.rounds[i].Load())
				var both sync.WaitGroup
				for asker := range f.askers {
					both.Go(func() { do(asker, call{key, amounts[(n+asker)%len(amounts)]}) })
				}
				both.Wait()
				f.rounds[i].Add(1)
				select {
				case <-pace.C:
				case <-done:
					do(0, call{key: key})
					return
				}
			}
		})
	}
	halt := sync.OnceFunc(func() { close(done); wg.Wait() })
	f.t.Cleanup(halt)
	return func() {
		halt()
		f.t.Logf("%d calls", len(history))
		equal(f.t, porcupine.CheckOperationsTimeout(accountModel, history, patience), porcupine.Ok)
	}
}

// progress waits until each key has had a whole round.
func (f *fleet) progress() {
	var goals []int64
	for i := range f.rounds {
		goals = append(goals, f.rounds[i].Load()+2)
	}
	for i, goal := range goals {
		eventually(f.t, "every key makes progress", func() bool { return f.rounds[i].Load() >= goal })
	}
}

// check has each node make receipts, sees that all so far answer both askers, and that records have the given version.
func (f *fleet) check(stage string, version int) {
	t := f.t
	t.Log(stage)
	f.progress()
	owned, keys := keysOn(t, f.client.accounts(), f.labels[:]...), slices.Clone(f.keys)
	for _, label := range f.labels {
		keys = append(keys, owned[label])
		for i, amount := range []int64{1, -1 << 40} {
			e := errand{owned[label], fmt.Sprint("receipt ", len(f.receipts)), amount}
			v := f.askers[(i+f.started)%2](e)
			equal(t, v.Is, []string{"", errOverdrawn.Error()}[i])
			f.receipts = append(f.receipts, exchange{e, v})
		}
	}
	f.checkReceipts()
	for _, key := range keys {
		equal(t, recordOf(t, f.client, "account."+key).Version, version)
	}
}

func (f *fleet) checkReceipts() {
	for _, x := range f.receipts {
		x.Errand.Add = 1000 // which shows if it is handled again
		for _, run := range f.askers {
			equal(f.t, run(x.Errand), x.Verdict)
		}
	}
}

// comeBackTooLate starts an older node among records of version 2. It refuses the keys that are routed to
// it and leaves their records alone, and messages for them wait until it has gone.
func (f *fleet) comeBackTooLate() {
	t, k, state := f.t, f.client.accounts(), f.client.bucket(f.t, "state")
	raw := func(key string) []byte { return must(state.Get(soon(t), "account."+key)).Value() }
	sums := map[string]int64{}
	for _, key := range numbered("late", 100) { // so many that it is sure to get some
		sums[key] = add(t, k, key, 1).Sum
	}
	late := f.launch(older, "late")
	eventually(t, "both askers reach the older node", func() bool {
		key := fmt.Sprint("probe", time.Now().UnixNano())
		return f.askers[0](errand{Key: key}).Node == "late" && f.askers[1](errand{Key: key}).Node == "late"
	})

	var refused, served []string
	for key := range sums {
		before := raw(key)
		for _, run := range f.askers {
			if v := run(errand{Key: key, Add: 1}); v.Error == "" {
				sums[key]++
				equal(t, v.Sum, sums[key])
			} else {
				equal(t, v.Is, cluster.ErrFormat.Error())
			}
		}
		if sums[key] > 1 {
			served = append(served, key)
		} else {
			refused = append(refused, key)
			equal(t, bytes.Equal(raw(key), before), true)
		}
	}
	if len(refused) == 0 || len(served) == 0 {
		t.Fatalf("%d keys were refused, and %d served", len(refused), len(served))
	}
	payer := served[0]
	for _, to := range []string{refused[0], served[len(served)-1]} {
		must(k.Ask(soon(t), payer, entry{Then: "pay " + to}))
		sums[payer]++
		sums[to]++
	}
	awaitRecord(t, f.client, payer, "has done all that it can", func(r format.Record) bool { return len(r.Alarms) == 0 && len(r.Outbox) <= 1 })

	late.leave(t)
	awaitDelivered(t, f.client, payer)
	eventually(t, "both askers have heard that it left", func() bool {
		return f.askers[0](errand{Key: refused[0]}).Error+f.askers[1](errand{Key: refused[0]}).Error == ""
	})
	for key, sum := range sums {
		equal(t, f.askers[0](errand{Key: key}).Sum, sum)
	}
	f.checkReceipts()
}
