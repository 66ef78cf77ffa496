package inspect

import (
	"strconv"
	"strings"

	"github.com/cubby-go/cubby/actor"
)

// A search is what the parameter q asks for.
type search struct {
	text string // in lower case; empty finds every live actor
	name string // the whole name that follows "name:"

	// id follows the last "#", or is 0. "#7" is an ID, "main.worker#7" is what logs call an
	// actor with no name, and "waiters:#7" is that actor and those that wait for it.
	id       uint64
	beforeID string
}

func parseSearch(q string) search {
	s := search{text: strings.ToLower(strings.TrimSpace(q))}
	if name, ok := strings.CutPrefix(q, "name:"); ok {
		s.name = name
	}
	if hash := strings.LastIndexByte(s.text, '#'); hash >= 0 {
		if id, err := strconv.ParseUint(s.text[hash+1:], 10, 64); err == nil {
			s.id, s.beforeID = id, s.text[:hash]
		}
	}
	return s
}

func (s search) onlyID() bool     { return s.id != 0 && s.beforeID == "" }
func (s search) forWaiters() bool { return s.id != 0 && s.beforeID == "waiters:" }

func (s search) in(text string) bool { return strings.Contains(strings.ToLower(text), s.text) }

func (s search) findsNode(n *node) bool {
	switch {
	case s.text == "", s.text == "unanswered" && n.Unanswered > 0, s.name != "" && n.Name == s.name:
		return true
	case s.onlyID():
		return n.ID == s.id
	case n.ID == s.id && s.in(n.label()):
		return true
	}
	return s.in(n.Name) || s.in(n.Type) || s.in(string(n.Status)) || s.in(firstLine(n.LastError))
}

func (s search) findsHistory(h *actor.FailureHistory) bool {
	switch {
	case s.text == "":
		return false
	case s.text == "ended", h.Name == s.name && h.Name != labelOf(h.Type, h.Last.ID):
		return true
	case s.onlyID(), s.forWaiters():
		return h.Last.ID == s.id || h.LastEnd.ID == s.id
	}
	return s.in(h.Name) || s.in(h.Type) || s.in(firstLine(h.Last.Err.Error())) || h.Ends > 0 && s.in(firstLine(h.LastEnd.Err.Error()))
}
