package cluster_test

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/cubby-go/cubby/actor/cluster"
)

type call struct {
	key string
	add int64 // 0 for a read
}

type outcome struct {
	sum                int64
	overdrawn, inDoubt bool
}

// accountModel is one account for each key. A call in doubt never returns, so the checker
// may put it after all others, which is the same as its never happening.
var accountModel = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		byKey := map[string][]porcupine.Operation{}
		for _, op := range history {
			key := op.Input.(call).key
			byKey[key] = append(byKey[key], op)
		}
		return slices.Collect(maps.Values(byKey))
	},
	Init: func() any { return int64(0) },
	Step: func(state, input, output any) (bool, any) {
		sum, got := state.(int64)+input.(call).add, output.(outcome)
		if sum < 0 {
			return got.overdrawn || got.inDoubt, state
		}
		return got.inDoubt || !got.overdrawn && got.sum == sum, sum
	},
}

func TestModelRejectsBadHistories(t *testing.T) {
	for name, seen := range map[string]int64{"lost": 0, "right": 5, "doubled": 10} {
		history := []porcupine.Operation{
			{Input: call{"k", 5}, Call: 1, Return: 2, Output: outcome{sum: 5}},
			{Input: call{"k", 0}, Call: 3, Return: 4, Output: outcome{sum: seen}},
		}
		equal(t, porcupine.CheckOperations(accountModel, history), name == "right")
	}
}

// A workload deposits, withdraws and reads from several goroutines, and records it all.
type workload struct {
	t     *testing.T
	keys  []string
	seed  uint64
	start time.Time
	stop  func()

	mu      sync.Mutex
	history []porcupine.Operation
	// By key, or by key and worker: how many changes were acknowledged, or are in doubt.
	acknowledged, doubted map[string]int64
}

const workers = 6

// startWorkload spreads its workers over clients, and uses the given keys and four more.
func startWorkload(t *testing.T, keys map[string]string, clients ...accounts) *workload {
	w := &workload{t: t, seed: seed(t), start: time.Now(), acknowledged: map[string]int64{}, doubted: map[string]int64{}}
	w.keys = append(slices.Sorted(maps.Values(keys)), "k0", "k1", "k2", "k3")
	var wg sync.WaitGroup
	done := make(chan struct{})
	for id := range workers {
		wg.Go(func() {
			random := rand.New(rand.NewPCG(w.seed, uint64(id)))
			pace := time.NewTicker(25 * time.Millisecond)
			defer pace.Stop()
			for {
				amounts := []int64{0, 0, 1, 2, 3, -4}
				w.do(clients[id%len(clients)], id, call{w.keys[random.IntN(len(w.keys))], amounts[random.IntN(len(amounts))]})
				select {
				case <-pace.C:
				case <-done:
					return
				}
			}
		})
	}
	w.stop = sync.OnceFunc(func() { close(done); wg.Wait() })
	t.Cleanup(w.stop)
	return w
}

func (w *workload) do(k accounts, worker int, c call) (got balance) {
	op := porcupine.Operation{ClientId: worker, Input: c, Call: int64(time.Since(w.start))}
	var err error
	if c.add == 0 {
		got, err = k.Read(soon(w.t), c.key, entry{})
	} else {
		got, err = k.Ask(soon(w.t), c.key, entry{Add: c.add, By: fmt.Sprint(worker)})
	}
	op.Return = int64(time.Since(w.start))
	result := outcome{sum: got.Sum, overdrawn: errors.Is(err, errOverdrawn), inDoubt: errors.Is(err, cluster.ErrInDoubt)}
	op.Output = result

	w.mu.Lock()
	defer w.mu.Unlock()
	switch who := fmt.Sprint(c.key, "/", worker); {
	case result.inDoubt:
		op.Return = math.MaxInt64
		w.doubted[who]++
	case err != nil && !result.overdrawn:
		w.t.Errorf("%+v: %v", c, err)
		return got
	case err == nil && c.add != 0:
		w.acknowledged[who]++
		w.acknowledged[c.key]++
	}
	w.history = append(w.history, op)
	return got
}

// progress waits until every key has had more changes acknowledged.
func (w *workload) progress() {
	w.t.Helper()
	w.mu.Lock()
	before := maps.Clone(w.acknowledged)
	w.mu.Unlock()
	eventually(w.t, "every key makes progress", func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		return !slices.ContainsFunc(w.keys, func(key string) bool { return w.acknowledged[key] < before[key]+workers+1 })
	})
}

// verify ends the workload, and checks that nothing was lost, doubled or out of order.
func (w *workload) verify(k accounts) {
	w.t.Helper()
	w.progress()
	w.stop()
	for _, key := range w.keys {
		stored := w.do(k, workers, call{key: key}).By
		for worker := range workers {
			who := fmt.Sprint(key, "/", worker)
			if n := stored[fmt.Sprint(worker)]; n < w.acknowledged[who] || n > w.acknowledged[who]+w.doubted[who] {
				w.t.Errorf("%s: %d changes stored, %d acknowledged, %d in doubt", who, n, w.acknowledged[who], w.doubted[who])
			}
		}
	}
	w.t.Logf("%d calls; in doubt: %v", len(w.history), w.doubted)
	if result := porcupine.CheckOperationsTimeout(accountModel, w.history, patience); result != porcupine.Ok {
		w.t.Errorf("linearizable: %v", result)
	}
}
