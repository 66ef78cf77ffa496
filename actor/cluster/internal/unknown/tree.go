package unknown

import (
	"encoding/json"
	"strings"
)

// A node is a JSON value. It keeps its text, so that no number loses a digit.
type node struct {
	label    []byte // its name in its object, with quotes and escapes
	name     string // the same, decoded
	text     []byte
	children []*node

	// These are set by mark, in the tree of what was read.
	stored  *node   // what this value was read from
	unknown []*node // the children of stored that this one lacks
	holds   string  // the name of an unknown field at or below this value, if it has any
}

func (n *node) isObject() bool { return n.text[0] == '{' }
func (n *node) isArray() bool  { return n.text[0] == '[' }

// parse returns the tree of the next value, which must be valid JSON.
func parse(s *scanner) *node {
	opening := s.peek()
	if opening != '{' && opening != '[' {
		return &node{text: s.value()}
	}
	n, start := new(node), s.at
	for s.at++; s.more(); {
		var label []byte
		if opening == '{' {
			label = s.name()
		}
		child := parse(s)
		child.label, child.name = label, unquote(label)
		n.children = append(n.children, child)
	}
	n.text = s.data[start:s.at]
	return n
}

func unquote(label []byte) (name string) {
	if len(label) == 0 {
		return ""
	}
	if name = string(label[1 : len(label)-1]); strings.Contains(name, `\`) {
		_ = json.Unmarshal(label, &name) // it is valid
	}
	return name
}

func (n *node) appendTo(data []byte) []byte {
	if !n.isObject() && !n.isArray() {
		return append(data, n.text...)
	}
	data = append(data, n.text[0])
	for i, child := range n.children {
		if i > 0 {
			data = append(data, ',')
		}
		if n.isObject() {
			data = append(append(data, child.label...), ':')
		}
		data = child.appendTo(data)
	}
	return append(data, n.text[len(n.text)-1])
}

func (n *node) byName() map[string]*node {
	members := make(map[string]*node, len(n.children))
	for _, child := range n.children {
		members[child.name] = child
	}
	return members
}

// walk calls visit with n and, while that returns true, with what is below it.
func (n *node) walk(visit func(*node) bool) {
	if visit(n) {
		for _, child := range n.children {
			child.walk(visit)
		}
	}
}

// fold is the same for two names that encoding/json takes for one field.
func fold(name string) string { return strings.ToLower(strings.ToUpper(name)) }
