package table_test

import (
	"maps"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/internal/table"
)

// On js/wasm the runtime keeps a goroutine for the events of its host.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("runtime.handleEvent"))
}

func TestTableAgreesWithAMapAsItGrowsAndShrinks(t *testing.T) {
	seed := rand.Uint64()
	t.Log("seed", seed)
	dice, model := rand.New(rand.NewPCG(seed, 0)), map[int]*int{}
	var tab table.Table[int, int]
	for step := range 40_000 {
		key, growing := dice.IntN(1000), step/10_000%2 == 0
		if tab.Delete(key, new(int)); tab.Get(key) != model[key] || tab.Len() != len(model) {
			t.Fatalf("step %d: key %d or the length differs", step, key)
		}
		if (dice.IntN(50) > 0) == growing {
			model[key] = new(step)
			tab.Set(key, model[key])
		} else {
			tab.Delete(key, model[key])
			delete(model, key)
		}
	}
	if !maps.Equal(maps.Collect(tab.All()), model) {
		t.Error("All differs")
	}
}

func TestReaderSeesTheLatestValueThroughRebuilds(t *testing.T) {
	var (
		tab    table.Table[string, int64]
		latest atomic.Int64
		reader sync.WaitGroup
	)
	const last = 20_000
	tab.Set("", new(int64))
	reader.Go(func() {
		for least := int64(0); least < last; least = latest.Load() {
			if got := tab.Get(""); got == nil || *got < least {
				t.Errorf("got %v after %d was set", got, least)
				return
			}
		}
	})
	for i := int64(1); i <= last; i++ {
		other := new(int64)
		tab.Set("other", other)
		tab.Set("", new(i))
		latest.Store(i)
		tab.Delete("other", other)
	}
	reader.Wait()
}
