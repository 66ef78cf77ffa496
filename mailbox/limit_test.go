package mailbox_test

import (
	"context"
	"errors"
	"math"
	"testing"
	"testing/synctest"

	"github.com/cubby-go/cubby/mailbox"
)

// full returns a mailbox with no room, which holds the message 0.
func full(t *testing.T) *mailbox.Mailbox[int] {
	m := mailbox.New[int](1)
	accepted(t, m.Post(0))
	return m
}

// park starts a post that must have to wait. It needs a bubble.
func park(ctx context.Context, t *testing.T, m *mailbox.Mailbox[int], v int, tag any) <-chan error {
	t.Helper()
	result := make(chan error, 1)
	go func() { result <- m.PostTaggedWait(ctx, v, tag) }()
	synctest.Wait()
	want(t, "results from a post to a full mailbox", len(result), 0)
	return result
}

func TestCapacityCountsWaitingMessagesOnly(t *testing.T) {
	m := mailbox.New[int](3)
	wantErr(t, m.PostAll(1, 2, 3, 4), mailbox.ErrFull)
	accepted(t, m.PostAll(1, 2))
	wantErr(t, m.PostAll(3, 4), mailbox.ErrFull)
	accepted(t, m.Post(3), m.PostAll())
	wantErr(t, m.Post(4), mailbox.ErrFull)

	accepted(t, m.State().Set(0), m.Signal(9).Raise(), m.Inject(4, nil))
	wantAll(t, []int{next(t, m), next(t, m)}, 0, 1)
	wantErr(t, m.Post(5), mailbox.ErrFull) // the injected message takes up room
	want(t, "next", next(t, m), 2)
	accepted(t, m.Post(5))

	accepted(t, mailbox.New[int](math.MaxInt).PostAll(1, 2))
}

func TestWaitersAreServedInOrderAndBeforeNewcomers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := full(t)
		var results []<-chan error
		for i := range 20 {
			results = append(results, park(t.Context(), t, m, i+1, nil))
		}
		for i, result := range results {
			want(t, "results before there is room", len(result), 0)
			want(t, "next", next(t, m), i)
			wantErr(t, m.Post(-1), mailbox.ErrFull)
			accepted(t, <-result)
			synctest.Wait()
		}
		wantAll(t, collect(t, m.Drain), 20)
		accepted(t, m.Post(21))
	})
}

func TestFillAdmitsAsManyWaitersAsItMakesRoomFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := mailbox.New[int](3)
		accepted(t, m.PostAll(0, 1, 2))
		var results []<-chan error
		for v := 3; v <= 6; v++ {
			results = append(results, park(t.Context(), t, m, v, nil))
		}
		wantAll(t, m.Fill(append(make([]int, 0, 8), next(t, m))), 0, 1, 2)
		accepted(t, <-results[0], <-results[1], <-results[2])
		wantAll(t, collect(t, m.Drain), 3, 4, 5)
		accepted(t, <-results[3])
	})
}

func TestCancelledWaiterLeavesTheLineFromAnyPlace(t *testing.T) {
	for quitter, served := range [][]int{{2, 3}, {1, 3}, {1, 2}} {
		synctest.Test(t, func(t *testing.T) {
			m := full(t)
			ctx, cancel := context.WithCancel(t.Context())
			contexts := []context.Context{t.Context(), t.Context(), t.Context()}
			contexts[quitter] = ctx
			var results []<-chan error
			for i, ctx := range contexts {
				results = append(results, park(ctx, t, m, i+1, nil))
			}
			cancel()
			wantErr(t, <-results[quitter], context.Canceled)
			park(t.Context(), t, m, 4, nil)
			wantAll(t, []int{next(t, m), next(t, m), next(t, m), next(t, m)}, 0, served[0], served[1], 4)

			wantErr(t, m.PostWait(ctx, 5), context.Canceled) // although there is room
			accepted(t, m.Post(6))
			wantAll(t, collect(t, m.Drain), 6)
		})
	}
}

func TestCloseReleasesEveryWaiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := full(t)
		plain, tagged := park(context.Background(), t, m, 1, nil), park(t.Context(), t, m, 2, "tag")
		m.Close()
		wantErr(t, <-plain, mailbox.ErrClosed)
		wantErr(t, <-tagged, mailbox.ErrClosed)
		wantErr(t, m.Post(3), mailbox.ErrClosed)
		wantAll(t, collect(t, m.Drain), 0)
	})
}

type hook struct {
	parked func(waiting func() bool) error
}

func (h *hook) Parked(waiting func() bool) error { return h.parked(waiting) }

func TestParkHookFollowsItsWaiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, calls := mailbox.New[int](1), make(chan func() bool, 2)
		h := &hook{func(waiting func() bool) error { calls <- waiting; return nil }}
		accepted(t, m.PostTaggedWait(t.Context(), 0, h))
		want(t, "hook calls while there is room", len(calls), 0)

		result := park(t.Context(), t, m, 1, h)
		waiting := <-calls
		want(t, "waiting", waiting(), true)
		next(t, m)
		want(t, "waiting once served", waiting(), false)
		accepted(t, <-result)

		park(t.Context(), t, m, 2, nil) // may reuse the waiter
		want(t, "waiting once another waits", waiting(), false)
		_, tag, _ := m.Next()
		want(t, "tag", tag, any(h))
	})
}

func TestParkHookErrorEndsTheWaitUnlessItWasServed(t *testing.T) {
	m, refusal := full(t), errors.New("refused")
	wantErr(t, m.PostTaggedWait(t.Context(), 1, &hook{func(func() bool) error { return refusal }}), refusal)
	accepted(t, m.PostTaggedWait(t.Context(), 2, &hook{func(func() bool) error {
		want(t, "next", next(t, m), 0)
		return refusal
	}}))
	wantAll(t, collect(t, m.Drain), 2)
}
