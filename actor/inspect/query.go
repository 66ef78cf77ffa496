package inspect

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/url"
	"strconv"
	"strings"
)

const (
	defaultLimit = 100
	maxLimit     = 1000
)

// A query says which rows of the table a request wants.
type query struct {
	search           search
	order            ordering // nil for the tree
	limit, offset    int
	foldOver         int
	folded, unfolded map[uint64]bool
}

func parseQuery(raw string) (query, error) {
	values, err := url.ParseQuery(raw)
	if err != nil {
		return query{}, err
	}
	q := query{search: parseSearch(values.Get("q"))}
	var errs [6]error
	q.order, errs[0] = parseOrdering(values.Get("sort"), values.Get("order"))
	q.limit, errs[1] = parseCount(values, "limit", defaultLimit, maxLimit)
	q.offset, errs[2] = parseCount(values, "offset", 0, math.MaxInt32-maxLimit)
	q.foldOver, errs[3] = parseCount(values, "foldOver", math.MaxInt32, math.MaxInt32)
	q.unfolded, errs[4] = parseIDs(values, "unfolded")
	q.folded, errs[5] = parseIDs(values, "folded")
	return q, errors.Join(errs[:]...)
}

func parseCount(values url.Values, name string, absent, most int) (int, error) {
	text := values.Get(name)
	if text == "" {
		return absent, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 || n > most {
		return 0, fmt.Errorf("%s is %q, not a number from 0 to %d", name, text, most)
	}
	return n, nil
}

func parseIDs(values url.Values, name string) (map[uint64]bool, error) {
	ids := make(map[uint64]bool)
	for text := range strings.FieldsFuncSeq(values.Get(name), func(r rune) bool { return r == ',' }) {
		id, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return nil, fmt.Errorf("%s has %q, not an actor's id", name, text)
		}
		ids[id] = true
	}
	return ids, nil
}

// An ordering is negative if a goes before b.
type ordering func(a, b *node) int

func ascending[T cmp.Ordered](key func(*node) T) ordering {
	return func(a, b *node) int { return cmp.Compare(key(a), key(b)) }
}

func (o ordering) reversed() ordering { return func(a, b *node) int { return o(b, a) } }

// thenByID settles ties, so that rows keep their places from one request to the next.
func (o ordering) thenByID() ordering {
	return func(a, b *node) int { return cmp.Or(o(a, b), cmp.Compare(a.ID, b.ID)) }
}

func parseOrdering(column, direction string) (ordering, error) {
	if direction != "" && direction != "asc" && direction != "desc" {
		return nil, fmt.Errorf("order is %q, not asc or desc", direction)
	}
	var o ordering
	natural := "desc"
	switch column {
	case "", "tree":
		return nil, nil
	case "name":
		o, natural = ascending(func(n *node) string { return cmp.Or(n.Name, n.Type) }), "asc"
	case "type":
		o, natural = ascending(func(n *node) string { return n.Type }), "asc"
	case "status":
		o, natural = ascending(func(n *node) string { return string(n.Status) }), "asc"
	case "depth":
		o = ascending(depthOf)
	case "rate":
		o = ascending(rateOf)
	case "stalled":
		o = ascending(stallOf)
	case "unanswered":
		o = ascending(unansweredOf)
	case "handled":
		o = ascending(func(n *node) uint64 { return n.Handled })
	case "shed":
		o = ascending(func(n *node) uint64 { return n.Shed })
	case "refusals":
		o = ascending(refusalsOf)
	case "waiters":
		o = ascending((*node).waiters)
	case "coalesced":
		o = ascending(func(n *node) uint64 { return n.Coalesced })
	case "restarts":
		o = ascending(func(n *node) uint64 { return n.Restarts })
	default:
		return nil, fmt.Errorf("sort is %q, not tree, name, type, status, depth, rate, handled, shed, refusals, coalesced, restarts, stalled, waiters or unanswered", column)
	}
	if cmp.Or(direction, natural) == "desc" {
		o = o.reversed()
	}
	return o.thenByID(), nil
}

func depthOf(n *node) float64 { return float64(n.Depth) }
func rateOf(n *node) float64  { return n.rate }
func stallOf(n *node) float64 { return n.stalled.Seconds() }

func unansweredOf(n *node) float64 { return float64(n.Unanswered) }
func refusalsOf(n *node) float64   { return float64(n.Refusals) }
