"""From a method's plan and shipments to a result's figures."""
