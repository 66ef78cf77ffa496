package mailbox

import (
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/fence"
)

// A bypass decides, for each cell of a segment, the race between its producer, which has
// marked it, and the consumer, which has found it empty. So a value is either delivered or
// known by its producer not to be, and the consumer never waits for anyone.
//
// A segment has none until the consumer loses patience. Until then a producer publishes with
// no atomic operation: it stores the mark and then loads bypass (passedBy), while the consumer
// stores bypass and then loads the mark (passBy). One of them sees the other.
//
// The mark may be late for the producer's other loads too, such as that of dirty. That loses
// no wake-up, because the claim came before them: a consumer that looks settles every claim.
type bypass struct {
	life    uint64 // the segment's last, since one with a bypass is not recycled
	decided []atomic.Bool
}

func (b *bypass) win(at uint64) bool { return !b.decided[at].Swap(true) }

// passedBy follows the store of a mark. life is from before it: once the mark is there, the
// segment may be drained and recycled, and get a bypass that is about other values.
func (s *segment[T]) passedBy(at, life uint64) bool {
	b := s.bypass.Load()
	return b != nil && b.life == life && !b.win(at)
}

// passBy gives up the cell at pos, unless it has been marked after all.
func (s *segment[T]) passBy() bool {
	if s.bypass.Load() == nil {
		s.spoiled = true
		s.bypass.Swap(&bypass{s.life, make([]atomic.Bool, len(s.marks))})
		fence.Barrier()
	}
	return s.marks[s.pos].Load() == markEmpty && s.bypass.Load().win(uint64(s.pos))
}
