package actor

import (
	"cmp"
	"maps"
	"math/bits"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"
)

// A FailureHistory sums up the failures of actors that have ended: of one actor, or of all
// that have had one name or key. A successor that is alive is not in it yet.
type FailureHistory struct {
	Name     string // as from [Ref.String]; for a key, that of its set, "/" and the key
	Type     string
	Failures uint64
	Restarts uint64
	Ends     uint64  // actors that a failure ended; 0 for a key whose actors have recovered
	Last     Failure // its Err holds only the text
	LastEnd  Failure // the last that ended an actor, likewise; zero if Ends is 0
}

// Histories with an end have a limit of their own, so no number of the others displaces one.
const (
	keptWithEnds    = 500
	keptWithoutEnds = 100
	historiesSlack  = 100 // beyond those, which spreads the cost of choosing what to forget
)

// failureHistories are a system's. Their number is bounded.
type failureHistories struct {
	mu      sync.Mutex
	byName  map[historyKey]*history
	updates uint64
}

type historyKey struct{ name, typ string }

// A history does not change once it is in failureHistories, so it is read without the lock.
type history struct {
	historyKey
	family                   string // the actors that are expected to fail together
	failures, restarts, ends uint64
	last, lastEnd            *Failure
	update                   uint64 // its place in the order of updates
}

// add takes the history of one actor, and adds that of its predecessors to it.
func (l *failureHistories) add(h *history) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byName == nil {
		l.byName = make(map[historyKey]*history)
	}
	if earlier := l.byName[h.historyKey]; earlier != nil {
		h.failures += earlier.failures
		h.restarts += earlier.restarts
		h.ends += earlier.ends
		h.lastEnd = cmp.Or(h.lastEnd, earlier.lastEnd)
	}
	l.updates++
	h.update = l.updates
	l.byName[h.historyKey] = h
	if len(l.byName) > keptWithEnds+keptWithoutEnds+historiesSlack {
		l.prune()
	}
}

func (l *failureHistories) prune() {
	withEnds, without := ranked(slices.Collect(maps.Values(l.byName)))
	clear(l.byName)
	for _, h := range slices.Concat(withEnds[:min(len(withEnds), keptWithEnds)], without[:min(len(without), keptWithoutEnds)]) {
		l.byName[h.historyKey] = h
	}
}

func (l *failureHistories) all() (all []FailureHistory) {
	l.mu.Lock()
	kept := slices.Collect(maps.Values(l.byName))
	l.mu.Unlock()
	for _, h := range slices.Concat(ranked(kept)) {
		all = append(all, FailureHistory{
			Name: h.name, Type: h.typ, Failures: h.failures, Restarts: h.restarts, Ends: h.ends,
			Last: *h.last, LastEnd: *cmp.Or(h.lastEnd, &Failure{}),
		})
	}
	return all
}

// traits tell how alike two histories are: the more of the first ones they share, the more.
type traits [5]string

func (h *history) traits() traits {
	magnitude := strconv.Itoa(bits.Len64(h.failures) / 2)
	return traits{h.typ, pattern(h.family), magnitude, pattern(cmp.Or(h.lastEnd, h.last).Err.Error()), pattern(h.name)}
}

// pattern returns the start of a text's first line, without the numbers that tell one of a
// flood from the next.
func pattern(text string) string {
	line, _, _ := strings.Cut(text[:min(len(text), 200)], "\n")
	return strings.Join(strings.FieldsFunc(line, unicode.IsDigit), "")
}

type candidate struct {
	*history
	traits traits
}

// ranked orders histories by how much they are worth keeping. That is newest first, except that
// those which are alike take turns with the others, so a flood displaces only its own.
func ranked(all []*history) (withEnds, without []*history) {
	slices.SortFunc(all, func(a, b *history) int { return cmp.Compare(b.update, a.update) })
	var ended, recovered []candidate
	for _, h := range all {
		if h.ends > 0 {
			ended = append(ended, candidate{h, h.traits()})
		} else {
			recovered = append(recovered, candidate{h, h.traits()})
		}
	}
	return takeTurns(ended, 0), takeTurns(recovered, 0)
}

// takeTurns groups candidates by one trait, orders each group by the traits after it, and
// returns the first of each group, then the second of each, and so on.
func takeTurns(candidates []candidate, trait int) (order []*history) {
	if trait == len(traits{}) || len(candidates) < 2 {
		for _, c := range candidates {
			order = append(order, c.history)
		}
		return order
	}
	var values []string
	groups := make(map[string][]candidate)
	for _, c := range candidates {
		value := c.traits[trait]
		if groups[value] == nil {
			values = append(values, value)
		}
		groups[value] = append(groups[value], c)
	}
	var turns [][]*history
	for _, value := range values {
		for turn, h := range takeTurns(groups[value], trait+1) {
			if turn == len(turns) {
				turns = append(turns, nil)
			}
			turns[turn] = append(turns[turn], h)
		}
	}
	return slices.Concat(turns...)
}
