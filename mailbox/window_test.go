package mailbox_test

import (
	"runtime"
	"sync"
	"testing"
	"weak"

	"github.com/cubby-go/cubby/mailbox"
)

func TestWindowBehavesLikeTheEndOfASlice(t *testing.T) {
	r := newRand(t)
	for _, size := range []int{1, 2, 3, 5, 9, 100} {
		m, _ := embedded[int](1)
		window, dropped := m.Window(size), uint64(0)
		var model []int
		for v := range 3000 {
			if adding := v/300%2 == 0; len(model) > 0 && (r.IntN(4) == 0) == adding {
				want(t, "value", next(t, m), model[0])
				model = model[1:]
				continue
			}
			accepted(t, window.Add(v))
			if model = append(model, v); len(model) > size {
				model, dropped = model[1:], dropped+1
			}
		}
		want(t, "Dropped", window.Dropped(), dropped)
		want(t, "Coalesced", m.Stats().Coalesced, dropped)
	}
}

func TestWindowGoesBeforeMessagesAndOutlastsClose(t *testing.T) {
	m := mailbox.New[string](1)
	window := m.Window(2)
	accepted(t, m.Signal("signal").Raise(), m.Post("message"), window.Add("1"), window.Add("2"), window.Add("3"))
	m.Close()
	wantErr(t, window.Add("late"), mailbox.ErrClosed)
	wantAll(t, collect(t, m.Drain), "2", "3", "message", "signal")
	want(t, "Dropped", window.Dropped(), 1)
}

func TestWindowWithNoRoomRefuses(t *testing.T) {
	m := mailbox.New[int](0)
	for _, size := range []int{0, -1} {
		want(t, "refused", m.Window(size).Add(1) != nil, true)
	}
	wantAll(t, collect(t, m.Drain))
}

func TestWindowKeepsNoValueThatHasLeftIt(t *testing.T) {
	m, _ := embedded[*[64]byte](0)
	window := m.Window(2)
	dropped, taken := new([64]byte), new([64]byte)
	gone := []weak.Pointer[[64]byte]{weak.Make(dropped), weak.Make(taken)}
	accepted(t, window.Add(dropped), window.Add(taken), window.Add(nil))
	next(t, m)
	runtime.GC()
	want(t, "both are freed", gone[0].Value() == nil && gone[1].Value() == nil, true)
	runtime.KeepAlive(window)
}

func TestEachValueOfAWindowIsDroppedOrDeliveredBeforeLaterMessages(t *testing.T) {
	type item struct {
		from, n int
		message bool
	}
	const producers, each = 3, 5000
	m := mailbox.New[item](0)
	window := m.Window(4)
	var wg sync.WaitGroup
	for from := range producers {
		wg.Go(func() {
			for n := 1; n <= each; n++ {
				_, _ = window.Add(item{from, n, false}), m.Post(item{from, n, true})
			}
		})
	}
	go func() { wg.Wait(); m.Close() }()
	var passed [producers]int // no value up to here may still come
	delivered := uint64(0)
	for m.Wait(t.Context()) == nil {
		m.Drain(func(it item) {
			if !it.message {
				if delivered++; it.n <= passed[it.from] {
					t.Fatalf("got %+v after number %d", it, passed[it.from])
				}
			}
			passed[it.from] = max(passed[it.from], it.n)
		})
	}
	want(t, "delivered and dropped", delivered+window.Dropped(), producers*each)
}

func TestValueThatPushesOutAnotherDoesNotTakeItsPlace(t *testing.T) {
	m := mailbox.New[string](0)
	one, two := m.Window(1), m.Window(2)
	accepted(t, one.Add("a"), m.PostUrgent("x"), one.Add("b"))
	wantAll(t, collect(t, m.Drain), "x", "b")
	accepted(t, two.Add("a"), m.PostUrgent("x"), two.Add("b"), m.PostUrgent("y"), two.Add("c"), m.PostUrgent("z"))
	wantAll(t, collect(t, m.Drain), "x", "b", "y", "c", "z")
	accepted(t, one.Add("a"), two.Add("other"), m.State().Set("state"), m.Counter(counted).Add(1), one.Add("b"))
	wantAll(t, collect(t, m.Drain), "other", "state", "count 1", "b")
}

func TestMessageAndSignalWaitForTheValueThatReplacedAnEarlierOne(t *testing.T) {
	m := mailbox.New[string](0)
	window := m.Window(1)
	accepted(t, m.PostUrgent("first"), window.Add("a"), m.Post("message"), m.Signal("signal").Raise())
	want(t, "first", next(t, m), "first")
	for _, v := range []string{"x", "y"} {
		accepted(t, window.Add("dropped"), m.PostUrgent(v), window.Add("b"))
		want(t, "urgent", next(t, m), v)
	}
	accepted(t, window.Add("c"))
	wantAll(t, []string{next(t, m), next(t, m), next(t, m)}, "c", "message", "signal")
}

// Whatever is written between two deliveries is older than the busy window's value.
func TestWindowThatIsAlwaysYoungestStarvesNeitherItselfNorMessages(t *testing.T) {
	for name, rivalOf := range map[string]func(*mailbox.Mailbox[string]) func(string) error{
		"urgent": func(m *mailbox.Mailbox[string]) func(string) error { return m.PostUrgent },
		"window": func(m *mailbox.Mailbox[string]) func(string) error { return m.Window(1).Add },
		"state":  func(m *mailbox.Mailbox[string]) func(string) error { return m.State().Set },
	} {
		for way, consume := range map[string]func(*mailbox.Mailbox[string], func(string)){
			"Next":  func(m *mailbox.Mailbox[string], f func(string)) { f(next(t, m)) },
			"Drain": func(m *mailbox.Mailbox[string], f func(string)) { m.Drain(f) },
		} {
			m, got := mailbox.New[string](0), map[string]int{}
			rival, busy := rivalOf(m), m.Window(1)
			flood := func(v string) {
				got[v]++
				accepted(t, rival("rival"), busy.Add("busy"))
			}
			flood("")
			accepted(t, m.Post("message"))
			for got["rival"] < prompt {
				consume(m, flood)
			}
			if got["message"] != 1 || got["busy"] < prompt/20 {
				t.Errorf("with %s and a rival %s: got %v", way, name, got)
			}
		}
	}
}

func TestOneProducersWindowsAndUrgentMessagesArriveInOrder(t *testing.T) {
	const writes = 30_000
	m := mailbox.New[int](0)
	small, big := m.Window(1), m.Window(3)
	ways, r := []func(int) error{m.PostUrgent, small.Add, small.Add, big.Add, big.Add}, newRand(t)
	go func() {
		defer m.Close()
		for n := 1; n <= writes; n++ {
			_ = ways[r.IntN(len(ways))](n)
		}
	}()
	last, delivered := 0, 0
	for m.Wait(t.Context()) == nil {
		delivered += m.Drain(func(n int) {
			if n <= last {
				t.Fatalf("got %d after %d", n, last)
			}
			last = n
		})
	}
	want(t, "delivered and dropped", uint64(delivered)+small.Dropped()+big.Dropped(), writes)
}
